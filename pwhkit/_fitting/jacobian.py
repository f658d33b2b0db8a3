"""The Jacobian of the errors, a stretch at a time, so that memory does not grow with its length."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pwhkit._fitting.coordinates import Response
from pwhkit._fitting.weighting import Weighting
from pwhkit._resources import parallel_map
from pwhkit._schema.base import Array

Value = TypeVar("Value")
Indices: TypeAlias = NDArray[np.intp]
Work: TypeAlias = Callable[[int, slice, Array], Value]
"""Takes a trace's index, a stretch of its scored samples, and the rows of the Jacobian there."""

CHUNK = 2_500  # samples of the Jacobian held at a time; those of a usual model then fit in the cache
_PART_VALUES = 500_000  # of the Jacobian for one thread; with fewer, handing over the work costs more than it saves


class Jacobian(NamedTuple):
    """The derivatives at one point. A trace's rows are those of the model, of its record's state, and its nuisances."""

    responses: Sequence[Response]
    by_parameters: bool
    """Whether the model's own rows are wanted."""
    skip: int
    chain: Array | None
    """The derivative of the model's own coordinates by those of a structure."""
    weighting: Weighting
    positions: Callable[[int], Indices]
    """Where the parameters of a trace lie among all `size`."""
    size: int

    def places(self, trace: int) -> Indices:
        """Return where a trace's rows lie among all `size`."""
        places, order = self.positions(trace), self._order(trace // len(self.weighting.gains))
        if order is not None and self.chain is None:
            places[: len(order)] = places[order]
        return places

    def _order(self, record: int) -> Indices | None:
        return self.responses[record].order(self.by_parameters)

    def products(self, errors: Sequence[Array], gains: Sequence[Array] | None, blocks: int) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀe for each of some equal blocks of time, with each sample multiplied by its gain.

        Their shapes are (blocks, size, size) and (blocks, size).
        """
        from pwhkit._numerics.columns import products

        channels = len(self.weighting.gains)
        starts = list(accumulate([0, *map(len, errors[::channels])]))
        edges = [starts[-1] * block // blocks for block in range(blocks + 1)]

        def by_block(trace: int, stretch: slice, rows: Array) -> tuple[int, int, list[tuple[Array, Array]]]:
            error, first = errors[trace][stretch], starts[trace // channels] + stretch.start
            if gains is not None:
                rows, error = rows * gains[trace][stretch], error * gains[trace][stretch]
            low, high = bisect_right(edges, first), bisect_left(edges, first + len(error))
            inner_edges = (edge - first for edge in edges[low:high])
            return trace, low - 1, products(rows, error, [0, *inner_edges, len(error)])

        matrices, gradients = np.zeros((blocks, self.size, self.size)), np.zeros((blocks, self.size))
        places = cache(self.places)
        for trace, first, sums in self.over_chunks(by_block, parallel=True):
            for block, (square, vector) in enumerate(sums, start=first):
                _add_at(matrices[block], places(trace), square)
                gradients[block][places(trace)] += vector
        return matrices, gradients

    def over_chunks(self, work: Work[Value], parallel: bool) -> Iterator[Value]:
        """Yield the work on each stretch, in order of record, time and output.

        Under feedback, a first pass finds the part of J that the `Prediction` covers, and the second takes it out.
        """
        if (prediction := self.weighting.prediction) is None:
            return self._whitened(work, parallel)

        def with_past(trace: int, stretch: slice, rows: Array) -> Array:
            products = np.zeros((self.size, len(prediction.whitener) - 1))
            products[self.places(trace)] = rows @ prediction.past(trace, stretch).T
            return products

        def projected(trace: int, stretch: slice, rows: Array) -> Value:
            return work(trace, stretch, rows - shares[self.places(trace)] @ prediction.past(trace, stretch))

        shares = prediction.shares(self._whitened(with_past, parallel))
        return self._whitened(projected, parallel)

    def _whitened(self, work: Work[Value], parallel: bool) -> Iterator[Value]:
        """Yield the work on each stretch. A long record is cut into parts, each of some stretches, for the threads."""
        channels, parts = len(self.weighting.gains), []
        # The noise filter runs on from one stretch to the next.
        may_split = parallel and len(self.weighting.whitener) == 1
        for record, scored in enumerate(self.weighting.scored[::channels]):
            chunks = -(-len(scored) // CHUNK)
            edges = [len(scored) * chunk // chunks for chunk in range(chunks + 1)]
            worthwhile = len(scored) * self.size // _PART_VALUES
            splits = may_split and worthwhile > 1 and not self.responses[record].in_order
            count = min(worthwhile, chunks) if splits else 1
            parts += [(record, edges[chunks * i // count : chunks * (i + 1) // count + 1]) for i in range(count)]
        if len(parts) == len(self.responses):
            return (value for part in parts for value in self._over_part(work, *part))
        done = parallel_map(lambda part: list(self._over_part(work, *part)), parts)
        return (value for values in done for value in values)

    def _over_part(self, work: Work[Value], record: int, edges: Sequence[int]) -> Iterator[Value]:
        from pwhkit._numerics.columns import stacked

        weighting, chain = self.weighting, self.chain
        channels, order = len(weighting.gains), len(weighting.whitener) - 1
        before: dict[int, Array] = {}
        stacks = self.responses[record].rows([self.skip + edge for edge in edges], self.by_parameters)
        for (first, stop), stack in zip(pairwise(edges), stacks, strict=True):
            for trace, rows in enumerate([stack] if stack.ndim == 2 else stack, start=record * channels):
                if chain is not None:
                    rows = rows if (mixed := self._order(record)) is None else rows[np.argsort(mixed)]
                    rows = np.vstack([chain.T @ rows[: len(chain)], rows[len(chain) :]])
                if len(nuisances := weighting.nuisances[trace]):
                    rows = stacked(rows, nuisances[:, first:stop])
                if overlap := min(order, first):
                    rows = np.hstack([before[trace][:, -overlap:], rows])
                before[trace] = rows
                yield work(trace, slice(first, stop), weighting.whitened(trace, rows, first - overlap)[:, overlap:])


def _add_at(matrix: Array, places: Indices, square: Array) -> None:
    if len(places) < len(matrix):
        matrix[places[:, None], places] += square
    else:  # a permutation, for which this is far quicker
        inverse = places.argsort()
        matrix += square.take(inverse, axis=0).take(inverse, axis=1)
