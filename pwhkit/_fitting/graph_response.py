"""A graph's output and its exact derivatives, in forward mode.

Each signal carries its derivatives by the parameters upstream. A filter filters them, a nonlinearity multiplies them
by its slope, and each block adds rows for its own parameters.
"""

from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit._fitting.filter_coordinates import FilterCoordinates, filter_rows, free_response
from pwhkit._model.graph import INPUT, Graph, Node
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity, evaluate
from pwhkit._model.parameters import Layout
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import LONGEST_RESPONSE, Filter, lfilter, pole_radius
from pwhkit._schema.integrators import integral, multiplied
from pwhkit._schema.record import Record

_ONE = np.ones(1)
_LONGEST_WARM_UP = 500  # samples before a stretch; beyond this it is cheaper to carry the filters' states on

Rows: TypeAlias = list[tuple[NDArray[np.intp], Array]]
"""Derivatives of a signal, in pieces: some places in x, and a row for each."""


class GraphCoordinates:
    """x follows the model's `Layout`, with each filter in its `FilterCoordinates`. So does a state."""

    def __init__(self, model: Model, graph: Graph) -> None:
        self._layout, self.graph = Layout(model), graph
        self.filters: dict[str, FilterCoordinates] = {}
        parts = {name: self._layout.values[group] for name, group in self._layout.groups.items()}
        for name, block in self._layout.leaves.items():
            if isinstance(block, Filter) and name not in graph.filters:
                parts[f"{name}.b"], parts[f"{name}.a"] = block.taps, block.a[1 : len(block.a) - block.integrators]

        def add(node: Node, onset: int) -> int:
            if not isinstance(node.block, Filter):
                return onset
            self.filters[node.name] = own = FilterCoordinates(node.block, onset)
            parts[f"{node.name}.b"], parts[f"{node.name}.a"] = own.numerator, own.denominator
            return own.onset

        graph.propagate(0, add, min)
        self.start: Array = np.concatenate(list(parts.values()))
        edges = np.cumsum([0, *map(len, parts.values()), *(own.states for own in self.filters.values())])
        names = [*parts, *(f"{name}.state" for name in self.filters)]
        self.places = {name: np.arange(*ends) for name, ends in zip(names, pairwise(edges), strict=True)}
        self.static: Array = np.concatenate([self.places.get(name, []) for name in (*graph.nonlinearities, "offset")])

    def _values(self, x: Array) -> Array:
        values, layout = self._layout.values.copy(), self._layout
        values[layout.free] = x
        for name, own in self.filters.items():
            b, a = self.coefficients(name, x)
            a = multiplied(a, own.integrators)
            values[layout.groups[f"{name}.b"]], values[layout.groups[f"{name}.a"]] = b, a[1:]
        return values

    def coefficients(self, name: str, x: Array) -> tuple[Array, Array]:
        """Return a filter's `b`, and its `a` without the integrators."""
        return self.filters[name].coefficients(x[self.places[f"{name}.b"]], x[self.places[f"{name}.a"]])

    def model(self, x: Array) -> Model:
        return self._layout.model(self._values(x))

    def derivative(self) -> Array:
        derivative = np.zeros((len(self._layout.values), len(self.start)))
        derivative[self._layout.free] = np.eye(len(self.start))
        for name, own in self.filters.items():
            for part, basis in zip("ba", own.sensitivities(), strict=True):
                stop = self._layout.groups[f"{name}.{part}"].stop
                derivative[stop - len(basis) : stop, self.places[f"{name}.{part}"]] = basis
        return derivative

    def state(self, index: int, record: Record) -> Array:
        return self.settled(float(record.u[0]))

    def settled(self, level: float) -> Array:
        """Return the state after a constant input."""
        levels = self.graph.levels(level)
        return np.concatenate(
            [[], *(own.steady_state(levels[name]) for name, own in self.filters.items() if own.states)]
        )

    def response(self, x: Array, index: int, u: Array, state: Array) -> "GraphResponse | None":
        filters = {name: self.coefficients(name, x) for name in self.filters}
        radii = {name: pole_radius(a) for name, (_, a) in filters.items()}
        return (
            GraphResponse(self, np.append(x, state), u, filters, radii) if max(radii.values(), default=0) < 1 else None
        )


class GraphResponse:
    """One record's signals at one value of x, which here includes the state."""

    def __init__(
        self,
        coordinates: GraphCoordinates,
        x: Array,
        u: Array,
        filters: dict[str, tuple[Array, Array]],
        radii: dict[str, float],
    ) -> None:
        self._coordinates, self._x, self._filters, self._radii = coordinates, x, filters, radii
        self._functions: dict[str, Nonlinearity] = {}
        self._signals: dict[str, tuple[Array, Array]] = {}
        self._sources: dict[str, tuple[Array, ...]] = {}
        self._carried: dict[str, Array | None] = {}
        self._carried_to = -1
        offset = x[coordinates.places["offset"][0]] if "offset" in coordinates.places else coordinates.graph.offset
        self.y: Array = np.full(len(u), offset)
        for output in coordinates.graph.propagate(u, self._run):
            self.y += output

    def _state_places(self, name: str) -> NDArray[np.intp]:
        places = self._coordinates.places[f"{name}.state"]
        return places[places < len(self._x)]

    def _run(self, node: Node, drive: Array) -> Array:
        name = node.name
        if isinstance(node.block, Filter):
            state = self._x[self._state_places(name)]
            output = self._coordinates.filters[name].run(*self._filters[name], self._radii[name], drive, state)
        else:
            with blame(node.block):
                self._functions[name] = node.block.with_parameters(self._x[self._coordinates.places[name]])
            output = evaluate(self._functions[name], drive)
        self._signals[name] = drive, output
        return output

    @cached_property
    def _warm_up(self) -> int:
        """The memory of the filters that derivatives pass through, which a stretch must first fill."""

        def step(node: Node, so_far: int) -> int:
            if node.inputs == (INPUT,) or node.name not in self._filters:
                return so_far
            if self._coordinates.filters[node.name].integrators:
                return max(LONGEST_RESPONSE, len(self.y))
            b, a = self._filters[node.name]
            return so_far + (len(b) - 1 if len(a) == 1 else Filter(b=b, a=a).memory(1e-9))

        return max(self._coordinates.graph.propagate(0, step, max), default=0)

    @property
    def in_order(self) -> bool:
        return self._warm_up > _LONGEST_WARM_UP and any(own.states for own in self._coordinates.filters.values())

    def rows(self, first: int, stop: int) -> Array:
        if first != self._carried_to:
            self._carried = dict.fromkeys(self._filters, np.zeros(0) if self.in_order else None)
        early = first if first == self._carried_to else max(first - self._warm_up, 0)
        self._carried_to = stop if self.in_order else -1

        def step(node: Node, upstream: Rows) -> Rows:
            through = self._through_filter if node.name in self._filters else self._through_function
            return through(node.name, upstream, early, stop)

        of_input: Rows = []
        pieces = [piece for output in self._coordinates.graph.propagate(of_input, step) for piece in output]
        pieces.append((self._coordinates.places.get("offset", np.zeros(0, int)), np.ones((1, stop - early))))
        places = np.concatenate([places for places, _ in pieces])
        if np.array_equal(np.sort(places), np.arange(len(self._x))):  # each parameter has one path to the output
            total = np.empty((len(self._x), stop - first))
            for places, rows in pieces:
                total[places] = rows[:, first - early :]
            return total
        total = np.zeros((len(self._x), stop - first))
        for places, rows in pieces:
            np.add.at(total, places, rows[:, first - early :])
        return total

    def _through_function(self, name: str, upstream: Rows, first: int, stop: int) -> Rows:
        function, v, own = self._functions[name], self._signals[name][0][first:stop], self._coordinates.places[name]
        with blame(function):
            slope, gradient = np.reshape(function.slope(v), v.shape), function.gradient(v)
            if np.shape(gradient) != (len(v), len(own)):
                raise ValueError(f"gradient() has shape {np.shape(gradient)}, not (samples, parameters)")
        places = np.concatenate([*(places for places, _ in upstream), own])
        joined, top = np.empty((len(places), len(v))), 0
        for _, rows in upstream:
            np.multiply(rows, slope, out=joined[top : (top := top + len(rows))])
        joined[top:] = gradient.T
        return [(places, joined)]

    def _through_filter(self, name: str, upstream: Rows, first: int, stop: int) -> Rows:
        own, places, pieces = self._coordinates.filters[name], self._coordinates.places, []
        if upstream and len(passed := np.concatenate([places for places, _ in upstream])):
            rows = upstream[0][1] if len(upstream) == 1 else np.vstack([rows for _, rows in upstream])
            b, a = self._filters[name]
            filtered, self._carried[name] = filter_rows(b, multiplied(a, own.integrators), rows, self._carried[name])
            pieces.append((passed, filtered))
        groups = places[f"{name}.b"], places[f"{name}.a"], self._state_places(name)
        makers = own.numerator_rows, own.denominator_rows, own.state_rows
        for group, make, source in zip(groups, makers, self._sources_of(name), strict=True):
            if len(group):
                pieces.append((group, make(source, first, stop)))
        return pieces

    def _sources_of(self, name: str) -> tuple[Array, ...]:
        """Return a filter's input, its output and a unit impulse, each through 1 / A."""
        (drive, output), a = self._signals[name], self._filters[name][1]
        own = self._coordinates.filters[name]
        if not own.states:
            return drive, output, _ONE
        if name not in self._sources:
            if own.integrators:
                trend = own.trend(self._x[self._state_places(name)], len(drive))
                drive, output = integral(drive, own.integrators), output - trend
            ringing = free_response(a, self._radii[name], _ONE, len(drive)) if len(self._state_places(name)) else _ONE
            self._sources[name] = lfilter(_ONE, a, drive), lfilter(_ONE, a, output), ringing
        return self._sources[name]
