"""What does not belong in an average of periods. Signals have a row for each period, and NaN where they are unknown."""

import warnings

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array
from pwhkit.numerics import interpolated, mask_of, robust_scale, spans_of
from pwhkit_plugins.screens._noise_limits import MEDIAN_TO_SIGMA, OUTLIER_DEVIATIONS, ROUNDING_DEVIATION

_BRIDGE = 8  # samples between glitches that count as one, as where a dropout crosses the signal
_FEWEST_FOR_A_PHASE = 5  # periods, from which one phase shows a noise level of its own
_FEWEST_FOR_A_SCALE, _MOST_SCALES = 100, 32  # samples in each estimate of the noise, and estimates
_FEWEST_SETTLED, _MOST_SETTLED = 3, 9  # last periods, whose median stands for the steady state
_PRECISION = 1e-12  # of the signal's deviation: the noise of a signal that repeats to the last digits
_BEST_AGREEING = 0.25  # the quantile of the noise estimates, so that most periods may be spoilt or unsettled
_LEAST_KNOWN = 4  # one sample in so many must be known for an estimate of the noise
# The mean square of n samples may be 2 + 40 / n times their variance. One sample may thus reach six deviations.
_CHANCE_RATIO, _CHANCE_EXCESS = 2, 40


def median(periods: Array) -> Array:
    """Return the median over the periods, which is NaN where none is known."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(np.nanmedian(periods, axis=0))


def noise_level(periods: Array) -> float:
    """Return the noise's deviation, from the differences between those neighbouring periods that agree best."""
    if np.isnan(periods).all():
        return 0.0
    count, length = periods.shape
    # Of two periods, only the second halves can have settled.
    steps = periods - np.roll(periods, 1, axis=0) if count > 2 else np.diff(periods[:, length // 2 :], axis=0)
    groups = np.array_split(steps, np.clip(steps.size // _FEWEST_FOR_A_SCALE, 1, min(len(steps), _MOST_SCALES)))
    scales = [_scale(group) / 2**0.5 for group in groups if np.isfinite(group).sum() > group.size // _LEAST_KNOWN]
    values = np.unique(periods[np.isfinite(periods)])
    least = max(ROUNDING_DEVIATION * np.diff(values).min(), _PRECISION * _scale(values)) if len(values) > 1 else 0.0
    return float(max(np.quantile(scales or [0.0], _BEST_AGREEING, method="lower"), least))


def glitches(periods: Array) -> NDArray[np.bool_]:
    """Return the samples far from the median of their phase, and all of a period that is noisier throughout."""
    count, length = periods.shape
    deviations = np.abs(periods - median(periods))
    noise = noise_level(periods)
    own = MEDIAN_TO_SIGMA * median(deviations) * (count >= _FEWEST_FOR_A_PHASE)  # noise may grow with the signal
    far = deviations > OUTLIER_DEVIATIONS * np.fmax(noise, own)
    far = mask_of(spans_of([far.ravel()], _BRIDGE), 0, 0, far.size).reshape(far.shape)
    kept = np.isfinite(periods) & ~far
    if count > 2:
        sizes = np.maximum(kept.sum(axis=1), 1)
        powers = np.square(np.where(kept, deviations, 0.0)).sum(axis=1) / sizes
        usual = max(float(np.median(powers)), noise**2)
        far[(powers > usual * _chance(sizes)) | (2 * far.sum(axis=1) > length)] = True
    return np.asarray(far & np.isfinite(periods))


def unsettled(periods: Array) -> int:
    """Return how many periods at the start differ from the later ones, from their first sample on, by more than noise.

    A glitch further into a period does not count against it.
    """
    count, length = periods.shape
    bad = glitches(periods)
    sound, lengths = np.where(bad, np.nan, periods), np.arange(1, length + 1)
    limit = 2 * noise_level(periods) ** 2 * _chance(lengths) * lengths
    for first in range(count - 1):
        later = slice(max(first + 1, count - min(max(_FEWEST_SETTLED, count // 2), _MOST_SETTLED)), None)
        settled = median(sound[later])
        errors = sound[first] - settled
        if bad[first, :_BRIDGE].any():  # of two periods that disagree, neither is sound
            fallback = median(periods[later]) if count == 2 else np.nan
            errors = periods[first] - np.where(np.isnan(settled), fallback, settled)
        if (np.nancumsum(np.square(errors)) <= limit).all():
            return first
    return len(periods) - 1


def mean(periods: Array, kept: NDArray[np.bool_]) -> Array:
    """Return the mean of the kept samples. A phase without any takes the sample that best suits its neighbours."""
    counts = kept.sum(axis=0)
    line = interpolated(np.where(kept, periods, 0.0).sum(axis=0) / np.maximum(counts, 1), counts == 0)
    nearest = periods[np.abs(periods - line).argmin(axis=0), np.arange(len(line))]
    return np.where(counts > 0, line, nearest)


def scatter(periods: Array, kept: NDArray[np.bool_]) -> tuple[float, int]:
    """Return the kept samples' sum of squares about their means, and its degrees of freedom."""
    squares = np.square((periods - mean(periods, kept))[kept]).sum()
    return float(squares), int(np.maximum(kept.sum(axis=0) - 1, 0).sum())


def _chance(samples: NDArray[np.int64]) -> Array:
    """Return how many times its variance the mean square of so many samples may be. It allows for coloured noise."""
    return np.asarray(_CHANCE_RATIO + _CHANCE_EXCESS / samples)


def _scale(errors: Array) -> float:
    return robust_scale(errors[np.isfinite(errors)])
