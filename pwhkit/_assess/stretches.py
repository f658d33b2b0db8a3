"""Tests of correlation with a residual that hold whatever its colour and the regressors' distribution.

The residual is cut into stretches, and multiplied with the regressors within each: c_b = Σ_t r(t) φ(t). Noise gives
c_b of random sign. Structure gives every stretch the same c, so that Σ_{b≠d} c_b · c_d grows. Its spread under
random signs is known from the products themselves, so no model of the noise or the input is needed.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from pwhkit._schema.base import Array

_FEWEST = 24  # stretches: with fewer, not even signs that all agree are significant
FEWEST_SAMPLES = 3 * _FEWEST
_CORRELATION_TIMES = 8  # to a stretch, so that neighbours are nearly independent
# More stretches add work and little power: 64 at most, or for long records up to 256 of 200 samples or more.
_ENOUGH, _MOST, _LONG_STRETCH = 64, 256, 200
_BATCH = 2_500  # samples whose products are held at a time
_NORMAL_FREEDOM = 1e6  # degrees, from which a χ² is normal
_LEAST_SKEW = 1e-9  # stands in for a skewness of zero or below, which no χ² has


class Stretches:
    """The records' residuals end to end, with unit variance, and zero where unscored."""

    def __init__(self, residuals: Sequence[Array], skip: int, duration: float, centre: bool = True) -> None:
        """Each residual begins `skip` samples into its record, and `duration` of its samples count as one."""
        joined = np.concatenate([np.append(np.zeros(skip), residual) for residual in residuals])
        scored = np.concatenate([np.arange(skip + len(residual)) >= skip for residual in residuals])
        self._start, self.samples = skip, sum(map(len, residuals))
        most = min(max(self.samples / _LONG_STRETCH, _ENOUGH), _MOST)
        count = int(min(max(self.samples / (_CORRELATION_TIMES * duration), _FEWEST), most))
        self._length = -(-(len(joined) - skip) // count)
        self._count = -(-(len(joined) - skip) // self._length)
        pieces, inside = self._cut(joined)[0], self._cut(scored.astype(float))[0]
        if centre:  # without its mean, a stretch is blind to drift, which would tie it to its neighbours
            pieces = pieces - inside * (pieces.sum(axis=1) / inside.sum(axis=1).clip(1))[:, None]
        self._residual = pieces / (np.sqrt(np.square(joined).sum() / self.samples) or 1.0)

    def _cut(self, signal: Array, first: int = 0, lags: int = 1) -> Array:
        """Return a view of signal[t − first − k] with the axes k, stretch and t."""
        size = self._count * self._length
        begin = self._start - first - lags + 1
        padded = np.zeros(size + lags - 1)
        known = padded[max(-begin, 0) :]
        piece = signal[max(begin, 0) :][: len(known)]
        known[: len(piece)] = piece
        copies = padded if lags == 1 else sliding_window_view(padded, size)[::-1]
        return copies.reshape(lags, self._count, self._length)

    def lagged(self, signal: Array, first: int = 0, lags: int = 1) -> Array:
        """Return each stretch's sums with delayed copies of a signal, one row a stretch."""
        return np.asarray(np.einsum("kbt,bt->bk", self._cut(signal, first, lags), self._residual))

    def products(self, white: Array, first: int, pairs: int, triples: int) -> tuple[Array, Array]:
        """Return the sums with Hermite products of two and of three delayed copies, ordered by the largest lag.

        Of `pairs` copies x, they are x_i x_j − δ_ij. Of the first `triples`, they are x_i x_j x_k − δ_ij x_k − δ_jk x_i
        − δ_ik x_j. Both are scaled to be orthonormal for white Gaussian x. The constant δ_ij is left out, since the
        residual has no mean. Single precision is enough for a test, and halves the work.
        """
        view = self._cut(white, first, pairs)
        late, early = np.tril_indices(triples)
        single, double = np.zeros((self._count, pairs)), np.zeros((self._count, pairs, pairs))
        triple = np.zeros((self._count, len(late), triples))
        step = max(_BATCH // self._length, 1)
        for top in range(0, self._count, step):
            for left in range(0, self._length, _BATCH):
                rows, times = slice(top, top + step), slice(left, left + _BATCH)
                copies = view[:, rows, times].astype(np.float32, order="C")
                weighted = (copies * self._residual[rows, times].astype(np.float32)).transpose(1, 2, 0)
                twos = np.empty((len(late), *copies.shape[1:]), np.float32)
                for lag in range(triples):
                    np.multiply(copies[: lag + 1], copies[lag], out=twos[lag * (lag + 1) // 2 :][: lag + 1])
                single[rows] += weighted.sum(axis=1)
                double[rows] += copies.transpose(1, 0, 2) @ weighted
                triple[rows] += twos.transpose(1, 0, 2) @ weighted[:, :, :triples]
        k, pair = np.nonzero(np.arange(triples)[:, None] >= late)
        i, j = early[pair], late[pair]
        cubic = triple[:, pair, k] - (i == j) * single[:, k] - (j == k) * single[:, i] - (i == k) * single[:, j]
        cubic /= np.sqrt(np.where(i == k, 6, np.where((i == j) | (j == k), 2, 1)))
        j, i = np.tril_indices(pairs)
        return double[:, j, i] / np.sqrt(1 + (i == j)), cubic

    def share(self, sums: Array) -> float:
        """Return the share of the residual's variance that orthonormal regressors explain beyond chance."""
        return float(np.square(sums.sum(axis=0)).sum() - np.square(sums).sum()) / self.samples**2


def chance(sums: Array, sizes: Sequence[int] = ()) -> float:
    """Return a p-value for these sums: of the largest alone, of all together, and of the first `sizes` together.

    `sums` is (stretches, terms). For P_bd = c_b · c_d with a zero diagonal, Σ P_bd has the variance 2 tr P² and the
    third moment 8 tr P³ under random signs. It is compared with the χ² of the same skewness (Pearson's approximation,
    as in Imhof, Biometrika 48, 1961).
    """
    unit = sums / np.linalg.norm(sums, axis=0).clip(np.finfo(float).tiny)
    found = [unit.shape[1] * 2 * float(ndtr(-np.abs(unit.sum(axis=0)).max()))]
    for size in (*sizes, unit.shape[1]):
        products = unit[:, :size] @ unit[:, :size].T
        np.fill_diagonal(products, 0.0)
        second, third = float(np.square(products).sum()), float((products @ products * products).sum())
        if second > 0:
            freedom = min(second**3 / max(third, _LEAST_SKEW * second**1.5) ** 2, _NORMAL_FREEDOM)
            found.append(float(chdtrc(freedom, max(freedom + products.sum() * sqrt(freedom / second), 0.0))))
    return min(min(found) * len(found), 1.0)
