"""Where a linear response lies in time, from the cross-correlation of whitened signals."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Record
from pwhkit.numerics import whitened_inputs

_WHITENING_ORDER = 16  # enough to sharpen the peak of a coloured input
_SIGNIFICANT = 6.0  # standard deviations, which chance does not reach among thousands of lags
_SAME_PEAK = 0.8  # a periodic input repeats its peak, at about this share of the highest or more


def strongest_lag(record: Record, earliest: int) -> int | None:
    """Return the lag, from `earliest` on, at which the output responds most; None if no lag stands out."""
    lags = np.arange(max(earliest, -len(record) // 2), len(record) // 2)
    sizes = np.abs(_correlation(record)[lags])
    if sizes.max(initial=0.0) < _SIGNIFICANT:
        return None
    peaks = lags[sizes >= _SAME_PEAK * sizes.max()]
    return int(peaks[np.argmin(np.abs(peaks))])


def is_correlated(record: Record) -> bool:
    """Return whether y depends linearly on the past of u: whether any Σ_{k<m} z(k)² exceeds its χ² bound."""
    squares = np.square(_correlation(record)[: len(record) // 4])
    counts = np.arange(1, len(squares) + 1)
    return bool(np.any(np.cumsum(squares) > counts + _SIGNIFICANT * np.sqrt(2 * counts) + _SIGNIFICANT**2))


def aligned(records: Sequence[Record], delay: int) -> list[Record]:
    """Return the records with a signed delay taken out. Those that it would leave empty are dropped."""
    return [record.aligned(delay) for record in records if not delay or len(record) > abs(delay) + 1]


def _correlation(record: Record) -> Array:
    """Return z(k) = Σ_t y[t] u[t − k] of the whitened signals, scaled to a variance of 1 if they are independent."""
    u, y = (whitened_inputs([Record(u=x, y=x)], _WHITENING_ORDER)[0] for x in (record.u, record.y))
    size = 1 << (3 * len(u) // 2).bit_length()
    products = np.fft.irfft(np.fft.rfft(y, size) * np.fft.rfft(u, size).conj(), size)
    return np.asarray(products / (u.std() * y.std() * len(u) ** 0.5 or 1.0))
