"""The output of a model without a graph, and its derivatives."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from pwhkit._errors import PluginError
from pwhkit._model.model import Model
from pwhkit._model.probing import STEP
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.integrators import trends
from pwhkit._schema.ports import from_real_channels, real_channels

_FIRST_BLOCK = 256  # samples over which a change of the state is followed, before it is asked whether it has died
_DIED = 1e-4  # of its largest effect; what is left then adds a hundred-millionth to JᵀJ


class PlainResponse:
    """One run from a state, which can move along `directions`. `trend` has a row for each real output."""

    in_order = True

    def __init__(self, model: Model, u: Array, state: Array | None, directions: Array, trend: Array) -> None:
        self._model, self._u, self._state, self._directions = model, u, state, directions
        self._channels, self._integrators = trend.shape
        self._first, self._held = 0, np.zeros((0, 0, 0))
        self._chunks: Iterator[Array] | None = None
        self._trends = trends(self._integrators, 0, len(u))
        added = from_real_channels(trend @ self._trends, model.ports.is_complex)
        try:
            self.y = model._run(u, state)[0] + added
        except PluginError as error:
            if not isinstance(error.__cause__, ArithmeticError):
                raise
            self.y = np.full_like(added, np.inf)  # Python's floats raise where numpy's overflow

    def order(self, by_parameters: bool) -> None:
        return None

    def rows(self, edges: Sequence[int], by_parameters: bool = True) -> Iterator[Array]:
        return (self._rows(first, stop, by_parameters) for first, stop in pairwise(edges))

    def _rows(self, first: int, stop: int, by_parameters: bool) -> Array:
        """Return the derivatives by the parameters, the state and the trends, as (real outputs, rows, samples)."""
        count, states, order = self._count * by_parameters, len(self._directions), self._integrators
        rows = np.zeros((self._channels, count + states + self._channels * order, stop - first))
        with blame(self._model):
            for start, part in self._by_parameters(first, stop) if count else ():
                rows[:, :count, start - first :][..., : part.shape[-1]] = part
        transient = self._by_state[..., first:stop]
        rows[:, count : count + states, : transient.shape[-1]] = transient
        for channel, own in enumerate(rows):
            own[count + states + channel * order :][:order] = self._trends[:, first:stop]
        return rows

    @cached_property
    def _count(self) -> int:
        return len(self._model.parameters())

    @cached_property
    def _by_state(self) -> Array:
        """The effect of each direction, until it has died: most of a record needs none."""
        blocks, largest = [np.zeros((self._channels, len(self._directions), 0))], np.zeros(self._channels)
        for block in self._state_blocks() if len(self._directions) else ():
            blocks.append(block)
            largest = np.maximum(largest, np.abs(block).max(axis=(1, 2)))
            left = np.abs(block[..., block.shape[-1] // 2 :]).max(axis=(1, 2))
            if largest.any() and np.all(left <= _DIED * largest):
                break
        return np.concatenate(blocks, axis=-1)

    def _state_blocks(self) -> Iterator[Array]:
        """Yield the model's own `state_sensitivities`, or else central differences in blocks of growing length."""
        if exact := getattr(self._model, "state_sensitivities", None):
            with blame(self._model):
                for chunk in exact(self._u, self._state, self._directions):
                    yield np.stack([real_channels(row) for row in chunk], axis=1)
            return
        states, done = [self._state + move * direction for direction in self._directions for move in (STEP, -STEP)], 0
        while done < len(self._u):
            u = self._u[done : done + max(done // 2, _FIRST_BLOCK)]
            outputs, states = map(list, zip(*(self._model._run(u, state) for state in states), strict=True))
            both = np.stack([real_channels(y) for y in outputs], axis=1)
            yield (both[:, ::2] - both[:, 1::2]) / (2 * STEP)
            done += len(u)

    def _by_parameters(self, first: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Yield the parts of the model's own chunks that lie within first:stop, each with its first sample."""
        if self._chunks is None or first < self._first:
            self._chunks = iter(self._model.sensitivities(self._u, self._state))
            self._first, self._held = 0, np.zeros((0, 0, 0))
        while True:
            end = self._first + self._held.shape[-1]
            if (start := max(first, self._first)) < end:
                yield start, self._held[..., start - self._first : stop - self._first]
            if end >= stop:
                return
            self._first, self._held = end, self._as_channels(next(self._chunks, None))

    def _as_channels(self, chunk: Array | None) -> Array:
        ports = self._model.ports
        shape = (self._count, *self.y.shape[1:])
        if chunk is None or np.ndim(chunk) != self.y.ndim + 1 or np.shape(chunk)[::2] != shape:
            each = f", with a last axis of {ports.outputs} outputs," if ports.outputs > 1 else ""
            raise ValueError(f"sensitivities() must yield arrays of {self._count} rows{each} that cover every sample")
        values = np.reshape(chunk, (*np.shape(chunk)[:2], ports.outputs))
        return np.moveaxis(np.ascontiguousarray(values, complex).view(float) if ports.is_complex else values, 2, 0)
