"""Which columns of a graph's Jacobian pass through which block.

The graph is unfolded into a tree, so that each column has one path to the output and can be changed in place. A
block with several paths gets spare columns for all but the first, which are added to its own at the end.
"""

from typing import TYPE_CHECKING, NamedTuple

from pwhkit._fitting.filter_coordinates import FilterCoordinates
from pwhkit._model.graph import INPUT, Graph

if TYPE_CHECKING:
    from pwhkit._numerics.columns import Tiles


class Step(NamedTuple):
    """One pass through a block."""

    name: str
    upstream: "Tiles"
    own: tuple[range, ...]
    """The columns of a nonlinearity's parameters, or of a filter's numerator, denominator and state."""
    through_poles: "Tiles"
    """Of a filter: all of these columns but those of its integrators' states."""


class Plan(NamedTuple):
    """The steps that fill `count` columns, of which the first `size` are the Jacobian."""

    steps: list[Step]
    size: int
    count: int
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

        size, steps, copies = stop - first, [], []
        unfilled = set(range(size))

        def columns_of(group: str) -> range:
            places = self.places[group]
            own = range(max(places.start - first, 0), min(places.stop, stop) - first)
            if unfilled.issuperset(own):
                unfilled.difference_update(own)
                return own
            spare = range(size + len(copies), size + len(copies) + len(own))
            copies.extend(zip(own, spare, strict=True))
            return spare

        def visit(name: str) -> list[int]:
            upstream = [column for source in self._inputs[name] if source != INPUT for column in visit(source)]
            block = self.filters.get(name)
            own = tuple(map(columns_of, [f"{name}.{part}" for part in ("b", "a", "state")] if block else [name]))
            columns = [*upstream, *(column for group in own for column in group)]
            if columns:
                trends = len(own[-1][block.poles :]) if block else 0
                steps.append(Step(name, tiles_of(upstream), own, tiles_of(columns[: len(columns) - trends])))
            return columns

        for name in self.graph.outputs:
            if name != INPUT:
                visit(name)
        offset = self.places["offset"].start - first if "offset" in self.places else None
        return Plan(steps, size, size + len(copies), [(column, float(column == offset)) for column in unfilled], copies)
