"""Recognising a signal that consists of a few sines, that sweeps, or that keeps to a few levels."""

from typing import NamedTuple

import numpy as np

from pwhkit import Array
from pwhkit.numerics import spans_of
from pwhkit_plugins.screens._correlation import hann_window

_FEWEST_SAMPLES = 32  # in which a line or a level can stand out
_IN_LINES = 0.97  # of the power: harmonics and noise 15 dB down add little to what the lines tell
_LOBE = 2  # bins to either side of a line, under a Hann window
_WANDER = 0.02  # of its frequency, by which a line may be wider
_NEIGHBOURHOOD = 3  # widths of a line, to either side, that count as next to it
_BESIDE_LINES = 0.003  # of the power, in the bins next to the lines; a band of noise has no such edges
_IDLE = 0.03  # of the range: within it, a generator has not started yet
_PARTS = 8  # of the record, whose curvatures are compared
_ROUGHER = 4  # times the mean square curvature of every inner part, an end holds another signal
_BINS = 32  # across the range
# A bin belongs to a level above this share of the samples, and a level has at most so many bins: first for clean levels
# however brief, then for levels with noise and with slopes between them.
_LEVEL_RULES = ((0.0, 2), (0.5 / _BINS, 6))
_IN_TRANSIT = 0.5  # samples between the levels, for each on the second most common one
_BANDS, _LOWEST_BAND = 32, 8  # in which the first and last thirds of an input are compared, and the bins of the first
_OVERLAP = 0.6  # the least that their spectra share, unless the input is a sweep


class Levels(NamedTuple):
    """The values on which a signal dwells, and how often it goes from one to another."""

    values: list[float]
    steps: int


def levels_of(signal: Array) -> Levels | None:
    """Return the narrow, separate peaks of the histogram, if there are several and few samples lie between them."""
    low, extent = signal.min(), np.ptp(signal)
    if len(signal) < _FEWEST_SAMPLES or not 0 < extent < np.inf:
        return None
    bins = np.minimum(((signal - low) / extent * _BINS).astype(int), _BINS - 1)
    counts = np.bincount(bins, minlength=_BINS)
    for share, widest in _LEVEL_RULES:
        peaks = spans_of([counts > share * len(signal)])
        if len(peaks) < 2 or any(peak.stop - peak.start > widest for peak in peaks):
            continue
        level_of_bin = np.full(_BINS, -1)
        for number, peak in enumerate(peaks):
            level_of_bin[peak.start : peak.stop] = number
        levels = level_of_bin[bins]
        visited = levels[levels >= 0]
        if len(signal) - len(visited) <= _IN_TRANSIT * np.sort(np.bincount(visited))[-2]:
            values = [float(np.median(signal[levels == number])) for number in range(len(peaks))]
            return Levels(values, int(np.count_nonzero(np.diff(visited))))
    return None


def sines_of(signal: Array, most: int) -> list[float]:
    """Return the frequencies, in cycles per sample, if at most so many sharp lines hold nearly all of the power."""
    from scipy.fft import next_fast_len, rfft

    signal = _running(signal)
    if len(signal) < _FEWEST_SAMPLES:
        return []
    window, size = hann_window(len(signal)), next_fast_len(len(signal), real=True)
    centred = (signal - signal @ window / window.sum()) / np.ptp(signal)
    power = np.square(np.abs(rfft(centred * window, size)))
    left = power / (power.sum() or 1.0)
    beside = np.zeros(len(power), dtype=bool)
    lines: list[float] = []
    while left.sum() > 1 - _IN_LINES or left[beside].sum() > _BESIDE_LINES:
        peak = int(np.argmax(left))
        if len(lines) == most or power[peak] < power[max(peak - 1, 0) : peak + 2].max():
            return []
        width = _LOBE + int(_WANDER * peak)
        lobe = np.arange(max(peak - width, 0), min(peak + width + 1, len(power)))
        if beside[peak] and peak < 4 * _LOBE * most:  # slow noise has so few bins that lines could tile them
            return []
        lines.append(float(np.average(lobe, weights=left[lobe])) / size)
        left[lobe] = 0.0
        beside[max(peak - _NEIGHBOURHOOD * width, 0) : peak + _NEIGHBOURHOOD * width + 1] = True
    return sorted(lines) if lines and min(lines) * len(signal) > 1 and _is_evenly_smooth(signal) else []


def is_swept(x: Array) -> bool:
    """Return whether a whitened input ends with another spectrum than it began, so that time stands for frequency.

    The overlap of the spectra P and Q of its first and last thirds is Bhattacharyya's Σ √(P Q) / √(Σ P Σ Q).
    """
    if len(x) < 4 * _FEWEST_SAMPLES:
        return False
    first, second = (np.square(np.abs(np.fft.rfft(third, len(x)))) for third in np.array_split(x, 3)[::2])
    edges = np.unique(np.geomspace(_LOWEST_BAND, len(first), _BANDS, endpoint=False).astype(int))
    first, second = (np.add.reduceat(power, np.append(0, edges)) for power in (first, second))
    return bool(np.sqrt(first * second).sum() < _OVERLAP * np.sqrt(first.sum() * second.sum()))


def _running(signal: Array) -> Array:
    """Return a signal without the constant stretches at its ends."""
    tolerance = _IDLE * np.ptp(signal)
    start, rest = (int(np.argmax(np.abs(part - part[0]) > tolerance)) for part in (signal, signal[::-1]))
    return signal[start : len(signal) - rest] if tolerance else signal[:0]


def _is_evenly_smooth(signal: Array) -> bool:
    """The window hides the record's ends, where a richer signal may lie."""
    bends = [np.mean(np.square(part)) for part in np.array_split(np.diff(signal, 2), _PARTS)]
    return bool(max(bends[0], bends[-1]) <= _ROUGHER * max(bends[1:-1]))
