"""Where a response lies in time."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pwhkit import Array, Record
from pwhkit_plugins.baseband.taps import Complex

_SURVEYED_SAMPLES = 200_000  # of a record: more would not move the peak
_SHARE = 3  # a delay may be one part in so many of the shortest record
_CHANCE = 5.0  # medians of the correlation, which noise passes at one lag in thirty million
_WEAK = 0.3  # a correlation coefficient. Above it a peak is real, even where a tone makes the median as high.
_ALIKE = 0.9  # of the highest peak. An input that repeats gives several such, and the one nearest to lag 0 is taken.


def correlation(y: Complex, u: Complex, lags: Sequence[int]) -> Complex:
    """Return Σₙ y[n] · conj(u[n − lag]) at each lag."""
    size = fft.next_fast_len(len(u) + max(map(abs, lags)))
    return np.asarray(fft.ifft(fft.fft(y, size) * fft.fft(u, size).conj())[np.asarray(lags)])


def main_delay(records: Sequence[Record]) -> int:
    """Return the lag, of either sign, at which the output correlates most with the input; 0 if at none."""
    longest = min(min(map(len, records)), _SURVEYED_SAMPLES) // _SHARE
    lags = np.arange(-longest, longest + 1)
    pairs = [[signal[:_SURVEYED_SAMPLES] - signal.mean() for signal in (r.y, r.u)] for r in records]
    most = sum(float(np.linalg.norm(y) * np.linalg.norm(u)) for y, u in pairs)
    size: Array = np.abs(sum(correlation(y, u, lags.tolist()) for y, u in pairs))
    if size.max() < min(_CHANCE * np.median(size), _WEAK * most):
        return 0
    beside = np.pad(size, 1)
    peaks = lags[(size >= _ALIKE * size.max()) & (size >= beside[:-2]) & (size >= beside[2:])]
    return int(peaks[np.argmin(np.abs(peaks))])
