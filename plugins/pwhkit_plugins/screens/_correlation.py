"""Cross-correlation with sharp peaks."""

import numpy as np
from scipy.linalg import solve_toeplitz

from pwhkit import Array
from pwhkit.numerics import autocovariance

_ORDER = 8
_REPEATS = 0.9  # the correlation from one period to the next, allowing for noise and the first transient
_FLOOR = 0.01  # of the variance: bands that are weaker hold mostly noise, and are not raised further


def whitener(signal: Array) -> Array:
    """Return the taps of the filter that leaves a signal's error of linear prediction."""
    covariance = autocovariance([signal], _ORDER + 1)
    covariance[0] = covariance[0] * (1 + _FLOOR) or 1.0
    return np.append(1.0, -solve_toeplitz(covariance[:-1], covariance[1:], check_finite=False))


def whitened(signal: Array, taps: Array | None = None) -> Array:
    """Return a signal without its mean, through its own whitener or another. The filter's first outputs are zero."""
    filtered = np.convolve(signal - signal.mean(), whitener(signal) if taps is None else taps)[: len(signal)]
    filtered[:_ORDER] = 0.0
    return filtered


def correlation(first: Array, second: Array) -> Array:
    """Return Σ_t first[t] second[t − k] at index k, which may be negative, for signals of one length."""
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(2 * len(first), real=True)
    return np.asarray(irfft(rfft(first, size) * rfft(second, size).conj(), size))


def period_of(signal: Array) -> int | None:
    """Return the shortest lag at which a roughly white signal repeats, if it does so at least in half its length."""
    lags = np.arange(2 * len(signal) // 3)
    products = correlation(signal, signal)[lags] / (1 - lags / len(signal))
    peaks = (products[1:-1] >= np.maximum(products[:-2], products[2:])) & (products[1:-1] > _REPEATS * products[0])
    return int(np.argmax(peaks)) + 1 if peaks.any() else None


def delayed(signal: Array, lag: int) -> Array:
    """Return signal[t − lag], and zero where that lies outside the signal."""
    kept = signal[: max(len(signal) - lag, 0)] if lag >= 0 else signal[-lag:]
    blank = np.zeros(len(signal) - len(kept))
    return np.concatenate([blank, kept] if lag >= 0 else [kept, blank])
