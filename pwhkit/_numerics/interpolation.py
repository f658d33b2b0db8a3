"""Evenly spaced samples at other times."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwhkit._resources import require_memory
from pwhkit._schema.base import Array

PASSBAND = 0.9
"""The share of the lower Nyquist frequency that is kept unchanged."""
_ATTENUATION = 100  # dB, from the lower Nyquist frequency up; the passband ripples as little, by 1e-5
_OVERSAMPLING = 4  # at which a spline of the degree below errs less than the filter does
_DEGREE = 5


def band_limited(values: NDArray[Any], positions: Array, ratio: float) -> NDArray[Any]:
    """Return a signal at fractional sample numbers, which follow at about `ratio` times its own rate.

        y(p) = Σₖ x[k] h(p − k),

    where h is a Kaiser-windowed sinc without delay that passes `PASSBAND` of the lower Nyquist frequency and stops
    all above that frequency. The sum is taken on a finer grid, and a spline goes through the results. Each end is
    continued by point reflection. `values` are finite, as (samples,) or (samples, channels).
    """
    from scipy import ndimage, signal

    if values.ndim == 2:
        return np.column_stack([band_limited(column, positions, ratio) for column in values.T])
    up, taps = _filter(ratio)
    margin = reach(ratio) + _DEGREE
    require_memory(8 * up * (len(values) + 2 * margin), "Resampling", "Use fewer samples")
    mean = values.mean()
    stuffed = np.zeros(up * (len(values) + 2 * margin), values.dtype)
    stuffed[::up] = np.pad(values - mean, margin, "reflect", reflect_type="odd")
    fine = signal.oaconvolve(stuffed, up * taps, "same")
    return np.asarray(mean + ndimage.map_coordinates(fine, [up * (positions + margin)], order=_DEGREE, mode="mirror"))


def reach(ratio: float) -> int:
    """Return how many of the given samples, on either side, bear on a new one."""
    up, taps = _filter(ratio)
    return ceil(len(taps) / 2 / up)


def _filter(ratio: float) -> tuple[int, Array]:
    """Return by how much to oversample, and the low-pass filter at that rate."""
    from scipy import signal

    band = min(ratio, 1.0)
    up = ceil(_OVERSAMPLING * band)
    count, beta = signal.kaiserord(_ATTENUATION, (1 - PASSBAND) * band / up)
    require_memory(4 * count, "The filter for so low a rate", "Choose a higher rate")
    return up, signal.firwin(count | 1, (1 + PASSBAND) / 2 * band / up, window=("kaiser", beta))
