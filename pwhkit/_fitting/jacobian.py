"""The Jacobian of the errors, a stretch at a time, so that memory does not grow with its length."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from pwhkit._fitting.weighting import Weighting
from pwhkit._resources import parallel_map
from pwhkit._schema.base import Array

Value = TypeVar("Value")
Work: TypeAlias = Callable[[int, slice, Array], Value]
"""Takes a trace's index, a stretch of its scored samples, and the rows of the Jacobian there."""

CHUNK = 2_500  # samples of the Jacobian held at a time; those of a usual model then fit in the cache
_THREADED_VALUES = 1_000_000  # in a Jacobian; with fewer, starting threads and sharing the interpreter cost more


class Jacobian(NamedTuple):
    """The derivatives at one point. A trace's rows are those of the model, of its record's state, and its nuisances."""

    rows: Sequence[Callable[[int, int], Array]]
    """For each record, `Response.rows`."""
    in_order: bool
    skip: int
    chain: Array | None
    """The derivative of the model's own coordinates by those of a structure."""
    weighting: Weighting
    places: Callable[[int], Any]
    """Where a trace's rows lie among all `size`."""
    size: int

    def over_chunks(self, work: Work[Value], parallel: bool) -> Iterator[Value]:
        """Yield the work on each stretch, in order of record, time and output."""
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
        weighting, chain = self.weighting, self.chain
        channels, order = len(weighting.gains), len(weighting.whitener) - 1
        before: dict[int, Array] = {}

        def every_output(chunk: tuple[int, int, int]) -> list[Value]:
            record, first, stop = chunk
            stack = self.rows[record](self.skip + first, self.skip + stop)
            stack = stack.reshape(channels, *stack.shape[-2:])
            return [one(record * channels + channel, first, stop, rows) for channel, rows in enumerate(stack)]

        def one(trace: int, first: int, stop: int, rows: Array) -> Value:
            if chain is not None:
                rows = np.vstack([chain.T @ rows[: len(chain)], rows[len(chain) :]])
            if len(nuisances := weighting.nuisances[trace]):
                rows = np.vstack([rows, nuisances[:, first:stop]])
            overlap, channel = min(order, first), trace % channels  # the whitening runs on from the stretch before
            if order:
                rows, before[channel] = np.hstack([before[channel][:, -overlap:], rows]) if overlap else rows, rows
            return work(trace, slice(first, stop), weighting.whitened(trace, rows, first - overlap)[:, overlap:])

        chunks = []
        for record, scored in enumerate(weighting.scored[::channels]):
            edges = np.linspace(0, len(scored), -(-len(scored) // CHUNK) + 1).round().astype(int).tolist()
            chunks += [(record, *ends) for ends in pairwise(edges)]
        is_large = self.size * sum(map(len, weighting.scored)) > _THREADED_VALUES
        mapped = parallel_map if parallel and is_large and not (order or self.in_order) else map
        return (value for values in mapped(every_output, chunks) for value in values)
