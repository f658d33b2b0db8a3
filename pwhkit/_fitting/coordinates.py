"""A model as a vector x that an optimizer can move. A model without a graph is differentiated as a whole."""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from pwhkit._errors import PluginError, PwhkitError
from pwhkit._fitting.initial_state import StateEstimate
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._model.probing import central_differences
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.integrators import trends
from pwhkit._schema.record import Record

_MOST_STATES = 6  # directions of an initial state; those with less effect hardly show beside the noise


class Response(Protocol):
    """A model's output for one record."""

    y: Array

    @property
    def in_order(self) -> bool:
        """Whether `rows` must be asked for consecutive stretches."""
        ...

    def rows(self, first: int, stop: int) -> Array:
        """Return the derivatives of y[first:stop] by x and then by the state, a row each."""
        ...


class Coordinates(Protocol):
    """The coordinates of one model."""

    start: Array
    static: Array
    """The places in x on which the output depends without dynamics of their own."""

    def model(self, x: Array) -> Model: ...

    def derivative(self) -> Array:
        """Return d values / dx, for the values of the model's `Layout`."""
        ...

    def state(self, index: int, record: Record) -> Array:
        """Return a first guess at a record's initial state, in coordinates."""
        ...

    def response(self, x: Array, index: int, u: Array, state: Array) -> Response | None:
        """Return the output from a state (from rest, if that is empty), or None if x is no stable model."""
        ...


class PlainCoordinates:
    """x is the model's parameters. A state moves along the few directions that matter most, then by any free trend."""

    def __init__(self, model: Model) -> None:
        self._layout = Layout(model)
        self._model, self.start, self.static = model, self._layout.values[self._layout.free], np.zeros(0)
        self._states: dict[int, tuple[Array, Array]] = {}

    def model(self, x: Array) -> Model:
        return self._model.with_parameters(x)

    def derivative(self) -> Array:
        derivative = np.zeros((len(self._layout.values), len(self.start)))
        derivative[self._layout.free] = np.eye(len(self.start))
        return derivative

    def state(self, index: int, record: Record) -> Array:
        estimate = StateEstimate(self._model._undelayed(), record, max(len(record) // 10, 1))
        self._states[index] = estimate.most_probable(), estimate.directions[:_MOST_STATES]
        centre, directions = self._states[index]
        state = np.zeros(len(directions) + estimate.integrators)
        if estimate.integrators:
            state[len(directions)] = record.y[0] - self._model._run(record.u[:1], centre)[0][0]
        return state

    def response(self, x: Array, index: int, u: Array, state: Array) -> Response | None:
        try:
            model = self.model(x)
        except PluginError:
            raise
        except PwhkitError:  # beyond a bound that one of its fields declares
            return None
        if not model.is_stable_but_for_integrators:
            return None
        centre, directions = self._states.get(index, (None, np.zeros((0, 0))))
        moves, trend = np.split(state, [len(directions)])
        return _PlainResponse(model, u, None if centre is None else centre + moves @ directions, directions, trend)


class _PlainResponse:
    in_order = True

    def __init__(self, model: Model, u: Array, state: Array | None, directions: Array, trend: Array) -> None:
        self._model, self._u, self._state, self._directions = model, u, state, directions
        self._first, self._held = 0, np.zeros((0, 0))
        self._chunks: Iterator[Array] | None = None
        self._trends = trends(len(trend), 0, len(u))
        try:
            self.y = model._run(u, state)[0] + trend @ self._trends
        except PluginError as error:
            if not isinstance(error.__cause__, ArithmeticError):
                raise
            self.y = np.full(len(u), np.inf)  # Python's floats raise where numpy's overflow

    @cached_property
    def _by_state(self) -> Array:
        def output(move: Array) -> Array:
            return self._model._run(self._u, np.asarray(self._state) + move @ self._directions)[0]

        rows = central_differences(output, np.zeros(len(self._directions))).reshape(-1, len(self._u))
        return np.vstack([rows, self._trends])

    def rows(self, first: int, stop: int) -> Array:
        count = len(self._model.parameters())
        with blame(self._model):
            if self._chunks is None or first < self._first:
                self._chunks = iter(self._model.sensitivities(self._u, self._state))
                self._first, self._held = 0, np.zeros((count, 0))
            while self._first + self._held.shape[1] < stop:
                chunk = next(self._chunks, None)
                if chunk is None or np.ndim(chunk) != 2 or len(chunk) != count:
                    raise ValueError(f"sensitivities() must yield arrays of {count} rows that cover every sample")
                passed = min(first - self._first, self._held.shape[1])
                self._first, self._held = self._first + passed, np.hstack([self._held[:, passed:], chunk])
        return np.vstack([self._held[:, first - self._first : stop - self._first], self._by_state[:, first:stop]])
