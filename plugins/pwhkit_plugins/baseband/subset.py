"""Stepwise choice of a subset of terms, in a linear least-squares problem."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger

from pwhkit import Array

_HYSTERESIS = 0.9  # a term leaves only if it gains less than this share of its penalty, or the steps could cycle


class Subset:
    """The least of ½ dᵀ H d + gᵀd, where x + d is zero outside a subset of the terms. A term has one or two places.

    The table starts as [[H, b], [bᵀ, 0]], for b = H x − g. Sweeping it on the places A of the subset leaves the
    solution H_AA⁻¹ b_A in the last column. For a term T, with its block S of the table and its part c of that column,
    ½ cᵀ |S|⁻¹ c is then what adding it would gain, or what removing it would lose.

    The sweep operator is that of Goodnight, The American Statistician 33, 1979.

    `ridge`, a share of each diagonal entry, holds the solution near x.
    """

    def __init__(self, matrix: Array, gradient: Array, x: Array, terms: Sequence[Sequence[int]], ridge: float) -> None:
        self._scale = np.sqrt(matrix.diagonal() + np.finfo(float).tiny)
        scaled = matrix / self._scale / self._scale[:, None] + ridge * np.eye(len(x))
        b = scaled @ (x * self._scale) - gradient / self._scale
        self._table = np.asfortranarray(np.block([[scaled, b[:, None]], [b, 0.0]]))
        self._terms, self._swept = terms, np.zeros(len(x), bool)
        self._first, self._last = (np.array([places[end] for places in terms]) for end in (0, -1))
        self.sizes = np.array([len(places) for places in terms])

    @property
    def chosen(self) -> NDArray[np.bool_]:
        """Whether each term is in the subset."""
        return np.asarray(self._swept[self._first])

    @property
    def solution(self) -> Array:
        """x + d."""
        return np.asarray(np.where(self._swept, self._table[:-1, -1], 0.0) / self._scale)

    @property
    def explained(self) -> float:
        """How much lower the least is than with no terms at all."""
        return -0.5 * float(self._table[-1, -1])

    def toggle(self, *terms: int) -> None:
        """Add terms to the subset, or remove them."""
        for place in (place for term in terms for place in self._terms[term]):
            pivot, column = self._table[place, place], self._table[:, place].copy()
            self._table = dger(-1 / pivot, column, column, a=self._table, overwrite_a=True)
            self._table[place] = self._table[:, place] = column / abs(pivot)
            self._table[place, place] = -1 / pivot
            self._swept[place] ^= True

    def gains(self) -> Array:
        """Return what each term gains: beside the subset, or within it."""
        table, first, last, pair = self._table, self._first, self._last, self.sizes == 2
        one, cross = table[first, first], table[first, last] * pair
        other = table[last, last] - cross**2 / one
        left = (table[last, -1] - cross / one * table[first, -1]) * pair
        return np.asarray(0.5 * (table[first, -1] ** 2 / np.abs(one) + left**2 / np.abs(other)))

    def step(self, penalty: float, optional: NDArray[np.bool_]) -> None:
        """Remove and add `optional` terms, until just those are in that gain more than `penalty` for each place."""
        for _ in range(2 * len(self._terms)):
            worth = self.gains() / self.sizes
            inside = np.where(optional & self.chosen, worth, np.inf)
            outside = np.where(optional & ~self.chosen, worth, 0)
            if inside.min() < _HYSTERESIS * penalty:
                self.toggle(int(inside.argmin()))
            elif outside.max() > penalty:
                self.toggle(int(outside.argmax()))
            else:
                return
