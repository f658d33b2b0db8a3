"""The normal equations of a Volterra series in its unique monomials.

Every monomial is a delayed copy of one of a few lag patterns that contain lag 0. Delaying two monomials
together changes their inner product only by one sample at each end of the record. So the products of the
patterns with all monomials, plus those edge terms, give the whole Gram matrix.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit import Array, parallel_map

_CHUNK = 1_250


def monomial_count(memory: int, degrees: Sequence[int]) -> int:
    """Return the number of unknowns, without the offset."""
    return sum(comb(memory + degree, degree) for degree in degrees)


class Equations(NamedTuple):
    """Mean products of the monomials and the output, all with their means removed."""

    gram: Array
    right: Array
    variance: float
    monomial_means: Array
    output_mean: float
    samples: int


class Monomials:
    """The unique products of delayed inputs, ordered by their smallest lag and then by pattern."""

    def __init__(self, memory: int, degrees: Sequence[int]) -> None:
        self.memory, self.degrees = memory, tuple(degrees)
        side, top = memory + 1, max(degrees)
        patterns = [(0, *rest) for d in degrees for rest in combinations_with_replacement(range(side), d - 1)]
        patterns.sort(key=lambda lags: lags[-1])  # those that still fit after a delay then come first
        self._patterns = np.array([lags + (side,) * (top - len(lags)) for lags in patterns])
        spans = np.array([lags[-1] for lags in patterns])
        self._counts = [int(np.sum(spans <= memory - delay)) for delay in range(side)]
        self._edges = np.cumsum([0, *self._counts])
        self.lags = np.concatenate(
            [np.minimum(self._patterns[:count] + delay, side) for delay, count in enumerate(self._counts)]
        )
        """(monomials, highest degree): each monomial's lags, padded with memory + 1."""
        self.degree = (self.lags < side).sum(axis=1)

    def equations(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Equations:
        """Return the normal equations for the samples of each record from `memory` on."""
        memory, size, first = self.memory, len(self.lags), self._counts[0]
        samples = sum(len(y) - memory for y in outputs)
        mean = sum(float(y[memory:].sum()) for y in outputs) / samples
        chunks = [(u, y, t) for u, y in zip(inputs, outputs, strict=True) for t in range(memory, len(y), _CHUNK)]
        top = np.zeros((size, first + 2))
        for part in parallel_map(lambda chunk: self._products(*chunk, mean), chunks):
            top += part
        ends = np.array([self._column(u, t) for u in inputs for t in (memory - 1, len(u) - 1)]).T
        signed = ends * np.tile([1.0, -1.0], len(inputs))
        gram = np.empty((size, size))
        gram[:first], gram[:, :first] = top[:, :first].T, top[:, :first]
        for delay in range(1, memory + 1):
            rows = slice(self._edges[delay], self._edges[delay + 1])
            before = slice(self._edges[delay - 1], self._edges[delay - 1] + self._counts[delay])
            parents = self._parents[self._edges[delay] - first :]
            block = gram[before][:, parents] + signed[before] @ ends[parents].T
            gram[rows, rows.start :], gram[rows.start :, rows] = block, block.T
        means = top[:, -1] / samples
        gram /= samples
        for row in range(0, size, 64):
            gram[row : row + 64] -= means[row : row + 64, None] * means
        variance = sum(float(np.square(y[memory:] - mean).sum()) for y in outputs) / samples
        return Equations(gram, top[:, -2] / samples, variance, means, mean, samples)

    @property
    def _parents(self) -> Any:
        """For each monomial without lag 0, the index of the one that is a sample less delayed."""
        return np.concatenate(
            [np.arange(count) + self._edges[delay] for delay, count in enumerate([*self._counts[1:], 0])]
        )

    def _column(self, u: Array, time: int) -> Array:
        """Return every monomial at one time. Samples before the record count as zero."""
        recent = np.append(np.zeros(1), u[max(time - self.memory, 0) : time + 1])[::-1][: self.memory + 1]
        return np.asarray(np.append(recent, 1.0)[self.lags].prod(axis=1))

    def _products(self, u: Array, y: Array, begin: int, mean: float) -> Array:
        """Return the sums of each monomial times each pattern, the centred output and 1, over one chunk."""
        memory, end = self.memory, min(begin + _CHUNK, len(u))
        padded = np.concatenate([np.zeros(max(2 * memory - begin, 0)), u[max(begin - 2 * memory, 0) : end]])
        width = end - begin + memory
        lagged = [*sliding_window_view(padded, width)[::-1], np.ones(width)]
        rows = np.empty((len(self._patterns) + 2, width))
        for row, lags in zip(rows, self._patterns.tolist(), strict=False):
            np.multiply(lagged[0], lagged[lags[1] if len(lags) > 1 else -1], out=row)
            for lag in lags[2:]:
                row *= lagged[lag]
        rows[-2], rows[-1] = y[begin - memory : end] - mean, 1.0
        sums = np.empty((len(self.lags), len(rows)))
        for delay, count in enumerate(self._counts):
            place = sums[self._edges[delay] : self._edges[delay + 1]]
            np.matmul(rows[:count, memory - delay : width - delay], rows[:, memory:].T, out=place)
        return sums

    def kernels(self, coefficients: Array) -> dict[int, Array]:
        """Spread each monomial's coefficient evenly over the entries of a symmetric kernel."""
        side, kernels = self.memory + 1, {}
        for degree in self.degrees:
            chosen, shape = self.degree == degree, (side,) * degree
            packed = np.zeros(side**degree)
            packed[np.ravel_multi_index(tuple(self.lags[chosen, :degree].T), shape)] = coefficients[chosen]
            home = np.ravel_multi_index(tuple(np.sort(np.indices(shape).reshape(degree, -1), axis=0)), shape)
            kernels[degree] = (packed[home] / np.bincount(home)[home]).reshape(shape)
        return kernels
