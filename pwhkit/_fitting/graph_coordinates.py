"""A model with a graph, as a vector x that an optimizer can move."""

from itertools import accumulate, pairwise

import numpy as np

from pwhkit._fitting.column_plan import Network
from pwhkit._fitting.filter_coordinates import FilterCoordinates
from pwhkit._fitting.graph_response import GraphResponse
from pwhkit._model.graph import Graph, Node
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter, is_stable
from pwhkit._schema.integrators import multiplied
from pwhkit._schema.record import Record


class GraphCoordinates:
    """x follows the model's `Layout`, with each filter in its `FilterCoordinates`. So does a state."""

    def __init__(self, model: Model, graph: Graph) -> None:
        self.layout, self.graph = Layout(model), graph
        self.filters: dict[str, FilterCoordinates] = {}
        parts = {name: self.layout.values[group] for name, group in self.layout.groups.items()}
        for name, block in self.layout.leaves.items():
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
        edges = accumulate([0, *map(len, parts.values()), *(own.states for own in self.filters.values())])
        names = [*parts, *(f"{name}.state" for name in self.filters)]
        self.places = {name: slice(*ends) for name, ends in zip(names, pairwise(edges), strict=True)}
        static = (self.places[name] for name in (*graph.nonlinearities, "offset") if name in self.places)
        self.static: Array = np.array([place for group in static for place in range(group.start, group.stop)])
        self._network = Network(graph, self.filters, self.places, len(self.start))

    def _values(self, x: Array) -> Array:
        values, layout = self.layout.values.copy(), self.layout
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
        return self.layout.model(self._values(x))

    def derivative(self) -> Array:
        derivative = np.zeros((len(self.layout.values), len(self.start)))
        derivative[self.layout.free] = np.eye(len(self.start))
        for name, own in self.filters.items():
            for part, basis in zip("ba", own.sensitivities(), strict=True):
                stop = self.layout.groups[f"{name}.{part}"].stop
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

    def response(self, x: Array, index: int, u: Array, state: Array) -> GraphResponse | None:
        coefficients = {name: self.coefficients(name, x) for name in self.filters}
        if not all(is_stable(a) for _, a in coefficients.values() if len(a) > 1):
            return None
        return GraphResponse(self._network, np.concatenate((x, state)), u, coefficients)
