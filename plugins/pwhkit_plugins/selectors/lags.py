"""At which lags the output depends on the input, whether linearly or not.

The input is whitened, and the output is correlated with it and with its short products of degree 2 and 3.
Without dependence, the squared correlations of one degree at one lag sum to a chi-square variable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Record, input_statistics
from pwhkit.numerics import whitened_inputs

_PRODUCTS: tuple[Sequence[tuple[int, ...]], ...] = (
    [(0,)],
    [(0, lag) for lag in range(6)],
    [(0, second, third) for third in range(3) for second in range(third + 1)] + [(0, 0, 3), (0, 1, 3), (0, 3, 3)],
)
_WHITENING_ORDER = 24  # enough for the roll-off of a band-limited input
_FALSE_ALARM = 1e-3  # over all lags
_GAP = 30  # quiet lags that end a response
_LONGEST_DELAY = 50_000  # a second of audio
_STRONG = 0.2  # of the strongest run's evidence; a weaker run before it is taken for chance
_EDGES = (2e-4, 0.998)  # shares of a run's evidence: a rise is steep, and a tail long
_FEWEST_LAGS = 8  # for a median of what chance gives
_NARROWEST = 4  # lags of a window, so that the starts have some dynamics
_UNSEEN_RISE = 10  # a response's length over the part of its rise that may be lost in the noise
_LEAD = 2  # samples, and as many times the input's correlation time, by which it may begin earlier still
_LONGEST_BLUR = 500  # lags over which that correlation time is looked for
_TAIL_MARGIN = 1.2  # on the threshold, since products have heavier tails than the chi-square law assumes
_CLIP = 3  # standard deviations, which leave a Gaussian signal nearly whole


class Window(NamedTuple):
    """The lags of a response, and its energy there in degrees 1, 2 and 3.

    It is first seen at `onset`, and may have begun as early as `first`.
    """

    first: int
    onset: int
    last: int
    energy: Array

    @property
    def width(self) -> int:
        return max(self.last - self.first, _NARROWEST)


def response_window(records: Sequence[Record]) -> Window | None:
    """Return the earliest strong run of lags at which the output depends on the input, if there is one."""
    lags = min(min(map(len, records)) // 2, _LONGEST_DELAY)
    if lags < _FEWEST_LAGS:
        return None
    evidence = _evidence(records, lags)
    total = evidence.sum(axis=0)
    marked = np.flatnonzero(total)
    if not len(marked):
        return None
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > _GAP) + 1)
    strongest = max(total[run].sum() for run in runs)
    run = next(run for run in runs if total[run].sum() >= _STRONG * strongest)
    onset, last = run[np.searchsorted(np.cumsum(total[run]) / total[run].sum(), _EDGES)]
    # A slow rise is noticed late, and a slow input blurs the lags.
    covariance = input_statistics(records, min(lags, _LONGEST_BLUR))[1]
    blur = int(np.argmax(np.append(covariance, 0.0) < 0.5 * covariance[0]))
    first = max(onset - (last - onset) // _UNSEEN_RISE - _LEAD * (blur + 1), 0)
    return Window(int(first), int(onset), int(last), evidence[:, run].sum(axis=1))


def _evidence(records: Sequence[Record], lags: int) -> Array:
    """Return the chi-square of each degree and lag where it is significant, and 0 elsewhere."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.special import chdtri

    sums = [np.zeros((len(products), 2 * lags)) for products in _PRODUCTS]
    for white, record in zip(map(_clipped, whitened_inputs(records, _WHITENING_ORDER)), records, strict=True):
        size = next_fast_len(len(record) + lags, real=True)
        spectrum = rfft(_clipped(record.y), size)
        for total, products in zip(sums, _PRODUCTS, strict=True):
            for row, product in zip(total, products, strict=True):
                term = np.prod([np.roll(white, lag) for lag in product], axis=0)
                term -= term.mean()
                if len(product) == 3:  # the linear part of a cube is no evidence of degree 3
                    for copy in (np.roll(white, lag) for lag in set(product)):
                        term -= copy * (term @ copy) / (copy @ copy or 1.0)
                correlation = irfft(spectrum * rfft(term, size).conj(), size)
                row += np.append(correlation[:lags], correlation[-lags:])
    overlap = 1 - np.abs(np.fft.fftfreq(2 * lags) * 2 * lags) * len(records) / sum(map(len, records))
    evidence = []
    for total in sums:
        # Most lags, and all negative ones, hold only chance, so medians give its level.
        squares = np.square(total) / overlap
        chi = (squares * chdtri(1, 0.5) / (np.median(squares, axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        # The products of a coloured input are correlated, which leaves fewer degrees of freedom.
        low, high = np.quantile(chi[lags:], (0.5, 0.9))
        freedom = min(range(1, len(total) + 1), key=lambda k: abs(chdtri(k, 0.1) / chdtri(k, 0.5) * low - high))
        threshold = _TAIL_MARGIN * low / chdtri(freedom, 0.5) * chdtri(freedom, _FALSE_ALARM / (len(_PRODUCTS) * lags))
        evidence.append(np.where(chi > threshold, chi, 0.0)[:lags])
    return np.array(evidence)


def _clipped(signal: Array) -> Array:
    """Centre a signal and clip its peaks, which would pass for correlation."""
    limit = _CLIP * signal.std()
    clipped = np.clip(signal - signal.mean(), -limit, limit)
    return np.asarray(clipped - clipped.mean())
