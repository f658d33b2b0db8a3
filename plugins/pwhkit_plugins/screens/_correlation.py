"""Spectra, and cross-correlation with sharp peaks."""

from functools import lru_cache

import numpy as np

from pwhkit import Array
from pwhkit.numerics import autocovariance

_ORDER = 8  # of the whitener, which need only flatten the broad shape of a spectrum
_REPEATS = 0.9  # the correlation from one period to the next, allowing for noise and the first transient
_FLOOR = 0.01  # of the variance: bands that are weaker hold mostly noise, and are not raised further


def whitener(signal: Array) -> Array:
    """Return the taps of the filter that leaves a signal's error of linear prediction."""
    covariance = autocovariance([signal], _ORDER + 1)
    covariance[0] = covariance[0] * (1 + _FLOOR) or 1.0
    return prediction_error_filter(covariance)


def prediction_error_filter(covariance: Array) -> Array:
    """Return [1, −a] for the solution a of the Yule-Walker equations Σ_j r(|i − j|) a_j = r(i + 1)."""
    lags = np.arange(len(covariance) - 1)
    return np.append(1.0, -np.linalg.solve(covariance[np.abs(lags[:, None] - lags)], covariance[1:]))


@lru_cache(maxsize=2)
def hann_window(length: int) -> Array:
    """Return a read-only Hann window. Its cosines take longer than the transform that it serves."""
    window = np.hanning(length)
    window.flags.writeable = False
    return window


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
    """Return the shortest lag at which a roughly white signal repeats, if that leaves a third of it to compare."""
    lags = np.arange(2 * len(signal) // 3)
    products = correlation(signal, signal)[lags] / (1 - lags / len(signal))
    peaks = (products[1:-1] >= np.maximum(products[:-2], products[2:])) & (products[1:-1] > _REPEATS * products[0])
    return int(np.argmax(peaks)) + 1 if peaks.any() else None


def delayed(signal: Array, lag: int) -> Array:
    """Return signal[t − lag], and zero where that lies outside the signal."""
    kept = signal[: max(len(signal) - lag, 0)] if lag >= 0 else signal[-lag:]
    blank = np.zeros(len(signal) - len(kept))
    return np.concatenate([blank, kept] if lag >= 0 else [kept, blank])
