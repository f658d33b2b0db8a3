"""How an output or a residual depends on later inputs, which a causal device in open loop cannot make it do."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from pwhkit import Array, Record, TrialFit
from pwhkit.numerics import SPECTRAL_FLOOR, excited_stretch, lagged_products
from pwhkit_plugins.screens._correlation import prediction_error_filter

FEWEST_SAMPLES = 100
"""In fewer, no correlation stands out among so many lags."""
NEAR = 16
"""The lags within which a controller acts, and a residual is searched for a lead."""

_ORDER = 12  # of the whitening filters
_CLIP = 3  # deviations: a spike in each signal would pass for a correlation
_WHITE = 0.97  # of a signal's variance, left by whitening
_CHANCE_PER_TAP = 4  # samples' worth of variance: a tap loses one at the start, and seldom gains three by chance
_FAR_SAMPLES, _NEAR_SAMPLES = 200_000, 20_000  # that are looked at
_SIGNIFICANT = 5.5  # deviations, which chance seldom reaches among thousands of lags
_PLAIN = 0.3  # a correlation so strong that no other term of the input need be tried
_AS_STRONG = 0.6  # of the highest peak: a periodic input repeats it, with less overlap
_ONSET = 0.15  # of the peak, and
_ONSET_SIGNIFICANT = 4.0  # deviations, from which a response counts as begun
_TIE_BREAK = 0.25  # samples: of two peaks equally far from lag 0, the causal one is taken


class Signals(NamedTuple):
    """A trial's signals end to end, aligned so that its model does not look ahead."""

    u: Array
    modelled: Array
    residual: Array


class Peak(NamedTuple):
    """Where the output follows the input most closely. Lags are negative where the output is earlier."""

    lag: int
    onset: int
    alias: int | None
    """The first lag from 0 on with as strong a peak."""


def signals_of(trial: TrialFit) -> Signals:
    """Return the signals from each record's first scored sample to its last, or their most excited stretch."""
    lead, pieces = max(-min(trial.model.delay, trial.request.delay or 0), 0), []
    for record, modelled, residual, scored in zip(
        trial.records, trial.modelled, trial.residuals, trial.scored, strict=True
    ):
        kept = slice(scored.argmax(), min(len(scored) - scored[::-1].argmax(), len(scored) - lead))
        pieces.append([record.u[lead:][kept], modelled[kept], residual[kept]])
    u, *others = map(np.concatenate, zip(*pieces, strict=True))
    if len(u) <= _NEAR_SAMPLES:
        return Signals(u, *others)
    modelled_part, residual_part = (excited_stretch([Record(u=u, y=y)], _NEAR_SAMPLES)[0] for y in others)
    return Signals(modelled_part.u, modelled_part.y, residual_part.y)


def innovation(signal: Array) -> Array:
    """Return the error of predicting a signal from its past, relative to the signal's deviation."""
    centred = signal - signal.mean()
    centred /= np.abs(centred).max() or 1.0
    covariance = lagged_products(centred, centred, _ORDER + 1) / len(signal)
    if not (variance := covariance[0]):
        return np.zeros(len(signal))
    covariance[0] *= 1 + SPECTRAL_FLOOR
    taps = prediction_error_filter(covariance) / variance**0.5
    error = np.convolve(centred, taps)[: len(signal)]
    error[:_ORDER] = 0.0
    return error


def is_white(error: Array) -> bool:
    """Return whether a signal with this innovation cannot be predicted, beyond what chance allows."""
    return float(error @ error) > _WHITE * (len(error) - _CHANCE_PER_TAP * _ORDER)


def terms(u: Array) -> Iterator[Array]:
    """Yield what is new in each input sample, alone and in products, for devices that have no linear part."""
    white = innovation(u)
    yield white
    yield innovation(np.square(u - u.mean()))
    yield from (white * np.roll(white, lag) for lag in (1, 2))


def later_scores(error: Array, term: Array) -> Array:
    """Return Σ_t error[t] term[t + k] for k from 1 to `NEAR`, in deviations that hold in bursts and silence too."""
    sums = lagged_products(term, error, NEAR + 1)[1:]
    variances = lagged_products(term * term, error * error, NEAR + 1)[1:]
    return np.asarray(sums / np.sqrt(variances.clip(np.finfo(float).tiny)))


def nearest_peak(records: Sequence[Record]) -> Peak | None:
    """Return the strong peak of the cross-correlation that is nearest to lag 0, if there is one."""
    record = max(records, key=len)
    if len(record) < FEWEST_SAMPLES:
        return None
    sizes = _correlation(excited_stretch([record], _FAR_SAMPLES)[0])
    lags = np.arange(len(sizes)) - len(sizes) // 2
    if sizes.max() < _SIGNIFICANT:
        return None
    strong = lags[sizes >= _AS_STRONG * sizes.max()]
    lag = int(strong[np.argmin(np.abs(strong - _TIE_BREAK))])
    threshold = min(max(_ONSET * sizes.max(), _ONSET_SIGNIFICANT), sizes.max() / 2)
    begun = (lags > lag - NEAR) & (sizes >= threshold)
    return Peak(lag, int(lags[begun][0]), next(map(int, strong[strong >= 0]), None))


def _correlation(record: Record) -> Array:
    """Return |correlation| of the whitened output with its most telling term, in deviations. Lag 0 is in the middle."""
    half, size = len(record) // 2, next_fast_len(len(record) * 3 // 2 + 1, real=True)
    output, best = rfft(clipped(innovation(record.y), _CLIP), size), np.zeros(2 * half)
    for term in terms(record.u):
        sums = irfft(output * rfft(clipped(term, _CLIP), size).conj(), size)
        sizes = np.abs(np.append(sums[-half:], sums[:half]))
        if sizes.max() > best.max():
            best = sizes
        if best.max() > _PLAIN * len(record):
            break
    # Signals of few lines correlate at all lags, far more than independent samples do.
    return np.asarray(best / max(float(np.sqrt(best @ best / len(best))), len(record) ** 0.5))


def clipped(signal: Array, deviations: float) -> Array:
    """Return a signal of about zero mean without its peaks, standardized."""
    limit = deviations * np.sqrt(signal @ signal / len(signal))
    bulk = signal.clip(-limit, limit)
    bulk -= bulk.mean()
    return np.asarray(bulk / (np.sqrt(bulk @ bulk / len(bulk)) or 1.0))
