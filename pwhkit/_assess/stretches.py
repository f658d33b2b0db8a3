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

FEWEST_SAMPLES = 72
_FEWEST = 24  # stretches: with fewer, not even signs that all agree are significant
_BATCH = 2_500  # samples whose products are held at a time


class Stretches:
    """The records' residuals end to end, with unit variance, and zero where unscored."""

    def __init__(self, residuals: Sequence[Array], skip: int, duration: float, centre: bool = True) -> None:
        joined = np.concatenate([np.append(np.zeros(skip), residual) for residual in residuals])
        scored = np.concatenate([np.arange(skip + len(residual)) >= skip for residual in residuals])
        self._start, self.samples = skip, sum(map(len, residuals))
        count = int(np.clip(self.samples / (8 * duration), _FEWEST, np.clip(self.samples / 200, 64, 256)))
        self._length = -(-(len(joined) - skip) // count)
        self._count = -(-(len(joined) - skip) // self._length)
        pieces, inside = self._cut(joined)[0], self._cut(scored.astype(float))[0]
        if centre:  # without its mean, a stretch is blind to drift, which would tie it to its neighbours
            pieces = pieces - inside * (pieces.sum(axis=1) / inside.sum(axis=1).clip(1))[:, None]
        self._residual = pieces / (np.sqrt(np.square(joined).sum() / self.samples) or 1.0)

    def _cut(self, signal: Array, first: int = 0, lags: int = 1) -> Array:
        """Return a view of signal[t − first − k] with the axes k, stretch and t."""
        size, begin = self._count * self._length, self._start - first - lags + 1
        padded, piece = np.zeros(size + lags - 1), signal[max(begin, 0) :][: max(size + lags - 1 + min(begin, 0), 0)]
        padded[max(-begin, 0) :][: len(piece)] = piece
        return sliding_window_view(padded, size)[::-1].reshape(lags, self._count, self._length)

    def lagged(self, signal: Array, first: int = 0, lags: int = 1) -> Array:
        """Return each stretch's sums with delayed copies of a signal, one row a stretch."""
        return np.asarray(np.einsum("kbt,bt->bk", self._cut(signal, first, lags), self._residual))

    def products(self, white: Array, first: int, pairs: int, triples: int) -> tuple[Array, Array]:
        """Return the sums with Hermite products of two and of three delayed copies, ordered by the largest lag."""
        view, (late, early) = self._cut(white, first, pairs), np.tril_indices(triples)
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
    """Return a p-value for these sums: of the largest alone, of all together, and of the first `sizes` together."""
    unit = sums / np.linalg.norm(sums, axis=0).clip(1e-300)
    found = [unit.shape[1] * 2 * float(ndtr(-np.abs(unit.sum(axis=0)).max()))]
    for size in (*sizes, unit.shape[1]):
        products = unit[:, :size] @ unit[:, :size].T
        np.fill_diagonal(products, 0.0)
        second, third = float(np.square(products).sum()), float((products @ products * products).sum())
        if second > 0:  # Pearson's approximation of a quadratic form: a χ² with the same three moments
            freedom = min(second**3 / max(third, 1e-9 * second**1.5) ** 2, 1e6)
            found.append(float(chdtrc(freedom, max(freedom + products.sum() * sqrt(freedom / second), 0.0))))
    return min(min(found) * len(found), 1.0)
