"""The normal equations of a Volterra series in its unique monomials.

Two symmetries spare nearly all the work of a Gram matrix. Every monomial is a delayed copy of one of a few
lag patterns that contain lag 0, and delaying two monomials together changes their inner product only by one
sample at each end of the record: so the products of the patterns with all monomials give the rest. And such a
product depends only on the lags of both factors pooled, so it is summed for just one way to split them: the
smaller lags to the pattern, the larger to the monomial.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit._resources import parallel_map
from pwhkit._schema.base import Array

_CHUNK = 2_500  # samples whose patterns are held at a time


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
        self._patterns = patterns
        padded = np.array([lags + (side,) * (top - len(lags)) for lags in patterns])
        spans = np.array([lags[-1] for lags in patterns])
        self._counts = [int(np.sum(spans <= memory - delay)) for delay in range(side)]
        self._edges = np.cumsum([0, *self._counts])
        self.lags = np.concatenate(
            [np.minimum(padded[:count] + delay, side) for delay, count in enumerate(self._counts)]
        )
        """(monomials, highest degree): each monomial's lags, padded with memory + 1."""
        self.degree = (self.lags < side).sum(axis=1)
        self._numbers = {}
        for degree in degrees:
            chosen = np.flatnonzero(self.degree == degree)
            self._numbers[degree] = np.zeros(side**degree, dtype=np.int32)
            self._numbers[degree][self._flat(list(self.lags[chosen, :degree].T))] = chosen

    def equations(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Equations:
        """Return the normal equations for the samples of each record from `memory` on."""
        memory, size = self.memory, len(self.lags)
        samples = sum(len(y) - memory for y in outputs)
        mean = sum(float(y[memory:].sum()) for y in outputs) / samples
        chunks = [(u, y, t) for u, y in zip(inputs, outputs, strict=True) for t in range(memory, len(y), _CHUNK)]
        sums = np.zeros((size, len(self._patterns) + 2))
        for blocks in parallel_map(lambda chunk: self._products(*chunk, mean), chunks):
            for first, block in zip(self._edges, blocks, strict=False):
                sums[first : first + len(block), : block.shape[1]] += block
        sums /= samples
        right, means = sums[:, 0], sums[:, 1]
        # Delaying a pair adds the sample before each record's first, and takes away its last.
        ends = np.array([self._column(u, t) for u in inputs for t in (memory - 1, len(u) - 1)]).T
        gram = self._gram(self._pooled(sums[:, 2:]), means, ends, np.tile([1.0, -1.0], len(inputs)) / samples)
        variance = sum(float(np.square(y[memory:] - mean).sum()) for y in outputs) / samples
        return Equations(gram, right.copy(), variance, means.copy(), mean, samples)

    def kernels(self, coefficients: Array) -> dict[int, Array]:
        """Spread each monomial's coefficient evenly over the entries of a symmetric kernel."""
        kernels = {}
        for degree in self.degrees:
            shape = (self.memory + 1,) * degree
            number = self._numbers[degree][self._flat(_sorted(np.indices(shape, dtype=np.int16, sparse=True)))]
            kernels[degree] = coefficients[number] / np.bincount(number.ravel())[number]
        return kernels

    def _products(self, u: Array, y: Array, begin: int, mean: float) -> list[Array]:
        """For each delay, sum its monomials times the centred output, 1, and the patterns that end by then."""
        memory, end = self.memory, min(begin + _CHUNK, len(u))
        padded = np.concatenate([np.zeros(max(2 * memory - begin, 0)), u[max(begin - 2 * memory, 0) : end]])
        width = end - begin + memory
        lagged = list(sliding_window_view(padded, width)[::-1])
        rows = np.empty((len(self._patterns) + 2, width))
        rows[0], rows[1] = y[begin - memory : end] - mean, 1.0
        for row, lags in zip(rows[2:], self._patterns, strict=True):
            np.multiply(lagged[0], lagged[lags[1]] if len(lags) > 1 else 1.0, out=row)
            for lag in lags[2:]:
                row *= lagged[lag]
        return [
            rows[2 : 2 + count, memory - delay : width - delay] @ rows[: 2 + self._counts[memory - delay], memory:].T
            for delay, count in enumerate(self._counts)
        ]

    def _pooled(self, sums: Array) -> Array:
        """Return the products of all patterns with all monomials, from those in which the pattern's lags come first."""
        pooled, lags = np.empty(sums.shape[::-1]), self.lags.astype(np.int16)
        for low, high in product(self.degrees, repeat=2):
            patterns, monomials = np.flatnonzero(self.degree[: len(pooled)] == low), np.flatnonzero(self.degree == high)
            both = _sorted([*lags[patterns, :low].T[:, :, None], *lags[monomials, :high].T[:, None, :]])
            first, second = self._numbers[low][self._flat(both[:low])], self._numbers[high][self._flat(both[low:])]
            pooled[np.ix_(patterns, monomials)] = sums[second, first]
        return pooled

    def _gram(self, top: Array, means: Array, ends: Array, signs: Array) -> Array:
        """Fill the centred Gram matrix from its first block row, one delay at a time."""
        gram, block = np.empty((len(means),) * 2), top
        parents = np.concatenate(
            [np.arange(n) + edge for n, edge in zip(self._counts[1:], self._edges, strict=False)] or [[]]
        )
        for delay, count in enumerate(self._counts):
            first = self._edges[delay]
            if delay:
                before, columns = self._edges[delay - 1], parents[first - len(top) :]
                block = block[:count].take(columns - before, axis=1)
                # Not BLAS: its threads would go on spinning, and slow down the factorization that follows.
                block += np.einsum("ie,ej->ij", ends[before : before + count] * signs, ends[columns].T.copy())
            centred = block - means[first : first + count, None] * means[first:]
            gram[first : first + count, first:], gram[first:, first : first + count] = centred, centred.T
        return gram

    def _column(self, u: Array, time: int) -> Array:
        """Return every monomial at one time. Samples before the record count as zero."""
        recent = np.append(np.zeros(1), u[max(time - self.memory, 0) : time + 1])[::-1][: self.memory + 1]
        return np.asarray(np.append(recent, 1.0)[self.lags].prod(axis=1))

    def _flat(self, lags: Sequence[Any]) -> Any:
        index = lags[0].astype(np.int32)
        for lag in lags[1:]:
            index = index * (self.memory + 1) + lag
        return index


def _sorted(arrays: Sequence[Any]) -> list[Any]:
    """Sort a few arrays against each other, entry by entry, broadcasting them as needed."""
    ordered = list(arrays)
    for newest in range(1, len(ordered)):
        for i in range(newest, 0, -1):
            ordered[i - 1], ordered[i] = np.minimum(ordered[i - 1], ordered[i]), np.maximum(ordered[i - 1], ordered[i])
    return ordered
