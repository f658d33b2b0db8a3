"""Which columns of a graph's Jacobian pass through which block.

The graph is unfolded into a tree, so that each column has one path to the output and can be changed in place.
Columns are given out in the order of flow, so that those which pass a block together lie side by side. A block with
several paths gets spare columns for all but the first, which are added to its own at the end.
"""

from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._fitting.filter_coordinates import FilterCoordinates
from pwhkit._model.graph import INPUT, Graph
from pwhkit._schema.base import Array

if TYPE_CHECKING:
    from pwhkit._numerics.columns import Tiles


class Bases(NamedTuple):
    """What multiplies the lags of a filter's input, of its output and of an impulse, each as a `flat_basis`."""

    input: Array
    output: Array
    impulse: Array


class Step(NamedTuple):
    """One pass through a block."""

    name: str
    upstream: "Tiles"
    """The columns of the blocks before it."""
    own: tuple[range, ...]
    """The columns of a nonlinearity's parameters, or of a filter's numerator, denominator and state."""
    through_poles: "Tiles"
    """Of a filter: all of these columns but those of its integrators' states."""
    bases: Bases


class Plan(NamedTuple):
    """The steps that fill so many `columns`, of which the first are the Jacobian."""

    steps: list[Step]
    order: NDArray[np.intp]
    """The parameter of each column of the Jacobian."""
    columns: int
    constants: list[tuple[int, float]]
    """The columns that no block fills, with their value: 1 for the offset, and 0 for an unused parameter."""
    copies: list[tuple[int, int]]
    """A column, and a spare one to add to it."""


class Network:
    """A graph, its filters' coordinates, and the `places` of each group in x. States follow the first `model_size`."""

    def __init__(
        self, graph: Graph, filters: dict[str, FilterCoordinates], places: dict[str, slice], model_size: int
    ) -> None:
        self.graph, self.filters, self.places, self._model_size = graph, filters, places, model_size
        self._inputs = {node.name: node.inputs for node in graph.nodes}
        self._plans: dict[tuple[int, int], Plan] = {}
        numerators = (len(own.start.b) for name, own in filters.items() if self._inputs[name] != (INPUT,))
        self.memory = max([0, *numerators, *(own.poles for own in filters.values())])
        """The most samples by which a column is delayed within one block."""

    def plan(self, length: int, by_parameters: bool) -> Plan:
        """Return the plan for an x of this length, with or without the columns of the model's own parameters."""
        wanted = (0 if by_parameters else self._model_size, length)
        if wanted not in self._plans:
            self._plans[wanted] = self._planned(*wanted)
        return self._plans[wanted]

    def _planned(self, first: int, stop: int) -> Plan:
        from pwhkit._numerics.columns import tiles_of

        order: list[int] = []
        given: dict[str, range] = {}
        copies: list[tuple[int, int]] = []
        size, steps = stop - first, []

        def columns_of(group: str) -> range:
            places = range(max(self.places[group].start - first, 0), min(self.places[group].stop, stop) - first)
            if group not in given:
                given[group] = range(len(order), len(order) + len(places))
                order.extend(places)
                return given[group]
            spare = range(size + len(copies), size + len(copies) + len(places))
            copies.extend(zip(given[group], spare, strict=True))
            return spare

        def visit(name: str) -> list[int]:
            upstream = [column for source in self._inputs[name] if source != INPUT for column in visit(source)]
            block = self.filters.get(name)
            own = tuple(map(columns_of, [f"{name}.{part}" for part in ("b", "a", "state")] if block else [name]))
            columns = [*upstream, *chain(*own)]
            if columns:
                through_poles = columns[: len(columns) - len(own[-1][block.poles :])] if block and block.poles else ()
                steps.append(Step(name, tiles_of(upstream), own, tiles_of(through_poles), _bases(block)))
            return columns

        for name in self.graph.outputs:
            if name != INPUT:
                visit(name)
        offset = self.places["offset"].start - first if "offset" in self.places else None
        others = sorted(set(range(size)).difference(order))
        constants = [(column, float(place == offset)) for column, place in enumerate(others, start=len(order))]
        return Plan(steps, np.array(order + others, dtype=np.intp), size + len(copies), constants, copies)


def _bases(block: FilterCoordinates | None) -> Bases:
    from pwhkit._numerics.columns import IDENTITY, flat_basis

    if block is None or block.numerator_basis is None:
        return Bases(IDENTITY, IDENTITY, IDENTITY)
    poles = flat_basis(block.denominator_basis)
    return Bases(flat_basis(block.numerator_basis), -poles, poles)
