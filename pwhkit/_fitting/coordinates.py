"""A model as a vector x that an optimizer can move. A model without a graph is differentiated as a whole."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pwhkit._errors import PluginError, PwhkitError
from pwhkit._fitting.initial_state import StateEstimate
from pwhkit._fitting.plain_response import PlainResponse
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._schema.base import Array
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Record

_MOST_PAST_DIRECTIONS = 6  # of a state that is the past input; those with less effect hardly show beside the noise
_SHOWN = 1e-3  # what is left of a transient where the samples that tell its state end
_FEWEST_SHOWING = 200  # samples, all the same: far from the fitted values, the memory is only a guess


class Response(Protocol):
    """A model's output for one record."""

    y: Array

    @property
    def in_order(self) -> bool:
        """Whether `rows` must be asked for the whole record at once."""
        ...

    def order(self, by_parameters: bool) -> NDArray[np.intp] | None:
        """Return which derivative each of the `rows` is, or None if they come in order."""
        ...

    def rows(self, edges: Sequence[int], by_parameters: bool = True) -> Iterator[Array]:
        """Yield, for each stretch between the edges, the derivatives of y by x and then by the state, a row each.

        Several real outputs add a first axis.
        """
        ...


class Coordinates(Protocol):
    """The coordinates of one model."""

    layout: Layout[Model]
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
    """x is the model's parameters. A state moves along the directions that matter, then by any free trend."""

    def __init__(self, model: Model) -> None:
        self.layout = Layout(model)
        self._model, self.start, self.static = model, self.layout.values[self.layout.free], np.zeros(0)
        self._states: dict[int, tuple[Array, Array]] = {}

    def model(self, x: Array) -> Model:
        return self._model.with_parameters(x)

    def derivative(self) -> Array:
        derivative = np.zeros((len(self.layout.values), len(self.start)))
        derivative[self.layout.free] = np.eye(len(self.start))
        return derivative

    def state(self, index: int, record: Record) -> Array:
        model, samples = self._model._undelayed(), max(len(record) // 10, 1)
        if has_state := model._defines("run"):
            samples = min(samples, max(model.memory(_SHOWN, record.u), _FEWEST_SHOWING))
        estimate = StateEstimate(model, record, samples)
        centre = estimate.most_probable()
        directions = estimate.directions if has_state else estimate.directions[:_MOST_PAST_DIRECTIONS]
        self._states[index] = centre, directions
        trend = np.zeros((model.ports.real_outputs, estimate.integrators))
        if estimate.integrators:
            trend[:, :1] = real_channels(record.y[:1] - self._model._run(record.u[:1], centre)[0])
        return np.append(np.zeros(len(directions)), trend)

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
        moved = None if centre is None else centre + moves @ directions
        return PlainResponse(model, u, moved, directions, trend.reshape(model.ports.real_outputs, -1))
