"""The output of a model with a graph, and its exact derivatives in forward mode.

Each signal carries its derivatives by the parameters upstream, a column each. A filter filters them, a nonlinearity
multiplies them by its slope, and each block adds columns for its own parameters. A filter's initial state enters as
a few samples s that are added before its poles. For y = (B u + s) / A and a unit impulse δ, its columns are

    ∂y/∂bₖ = z⁻ᵏ u / A,    ∂y/∂aₖ = −z⁻ᵏ y / A,    ∂y/∂sₖ = z⁻ᵏ δ / A.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pwhkit._fitting.column_plan import Network, Step
from pwhkit._model.graph import Node
from pwhkit._model.nonlinearity import Nonlinearity, evaluate
from pwhkit._numerics.precision import IMPULSE_FLOOR
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.integrators import integral, trends

if TYPE_CHECKING:
    from pwhkit._numerics.columns import Columns

_LONGEST_WARM_UP = 500  # samples before a stretch; a slower model runs through a whole record in order
_FORGOTTEN = 1e-9  # what is left of the samples before the warm-up
_SUM = np.array([1.0, -1.0])  # the denominator of a running sum


class GraphResponse:
    """One record's signals at one value of x, which here includes the state. `coefficients` are each filter's b, a."""

    def __init__(self, network: Network, x: Array, u: Array, coefficients: dict[str, tuple[Array, Array]]) -> None:
        self._network, self._x, self._coefficients = network, x, coefficients
        self._functions: dict[str, Nonlinearity] = {}
        self._signals: dict[str, tuple[Array, Array]] = {}
        offset = x[network.places["offset"].start] if "offset" in network.places else network.graph.offset
        self.y: Array = np.full(len(u), offset)
        for output in network.graph.propagate(u, self._run):
            self.y += output

    def _run(self, node: Node, drive: Array) -> Array:
        name, places = node.name, self._network.places
        if (own := self._network.filters.get(name)) is not None:
            output = own.run(*self._coefficients[name], drive, self._x[places[f"{name}.state"]])
        else:
            assert isinstance(node.block, Nonlinearity)
            with blame(node.block):
                self._functions[name] = node.block.with_parameters(self._x[places[name]])
            output = evaluate(self._functions[name], drive)
        self._signals[name] = drive, output
        return output

    @cached_property
    def _warm_up(self) -> int:
        """The memory of the filters, which a stretch must first fill."""

        def step(node: Node, so_far: int) -> int:
            if node.name not in self._coefficients:
                return so_far
            b, a = self._coefficients[node.name]
            return so_far + Filter(b=b, a=a).memory(_FORGOTTEN)

        if any(own.integrators for own in self._network.filters.values()):
            return len(self.y) + _LONGEST_WARM_UP
        return max(self._network.graph.propagate(0, step, max), default=0)

    @property
    def in_order(self) -> bool:
        return self._warm_up > _LONGEST_WARM_UP and any(own.states for own in self._network.filters.values())

    def order(self, by_parameters: bool) -> NDArray[np.intp]:
        return self._network.plan(len(self._x), by_parameters).order

    def rows(self, edges: Sequence[int], by_parameters: bool = True) -> Iterator[Array]:
        from pwhkit._numerics.columns import Columns

        plan = self._network.plan(len(self._x), by_parameters)
        early = max(edges[0] - self._warm_up, 0) if edges[0] > _LONGEST_WARM_UP else 0
        pasts: list[dict[int, Array]] = [{} for _ in plan.steps]
        for start, stop in pairwise(edges):
            first = early if start == edges[0] else start
            columns = Columns(stop - first, plan.columns, self._network.memory)
            for step, past in zip(plan.steps, pasts, strict=True):
                if step.name in self._coefficients:
                    self._through_filter(step, columns, first, stop, past)
                else:
                    self._through_function(step, columns, first, stop)
            rows = columns.rows[:, start - first :]
            for column, value in plan.constants:
                rows[column] = value
            for column, copy in plan.copies:
                rows[column] += rows[copy]
            yield rows[: len(plan.order)]

    def _through_function(self, step: Step, columns: "Columns", first: int, stop: int) -> None:
        function, (own,) = self._functions[step.name], step.own
        v = self._signals[step.name][0][first:stop]
        with blame(function):
            if len(step.upstream):
                columns.scale(step.upstream, function.slope(v))
            if own:
                gradient = function.gradient(v)
                if np.shape(gradient) != (len(v), len(own)):
                    raise ValueError(f"gradient() has shape {np.shape(gradient)}, not (samples, parameters)")
                columns.rows[own.start : own.stop] = gradient.T

    def _through_filter(self, step: Step, columns: "Columns", first: int, stop: int, past: dict[int, Array]) -> None:
        """`past` holds the state of each stage of the filter: the numerator, each integrator, and last the poles."""
        own = self._network.filters[step.name]
        b, a = self._coefficients[step.name]
        taps, poles, states = step.own
        drive, output = self._sources[step.name]
        if len(step.upstream):
            past[0] = columns.convolve(step.upstream, b, own.delay, past.get(0))
            for stage in range(1, own.integrators + 1):
                past[stage] = columns.recur(step.upstream, _SUM, past.get(stage))
        if taps:
            columns.set_lagged(taps.start, len(taps), drive, first - own.delay, step.bases.input)
        if poles:
            columns.set_lagged(poles.start, own.poles, output, first - 1, step.bases.output)
        if states and own.poles:
            columns.set_lagged(states.start, own.poles, self._impulse, first - own.onset, step.bases.impulse)
        if own.poles:
            past[-1] = columns.recur(step.through_poles, a, past.get(-1))
        if states and own.integrators:
            columns.rows[states.start + own.poles : states.stop] = trends(own.integrators, first, stop)

    @cached_property
    def _sources(self) -> dict[str, tuple[Array, Array]]:
        """Each filter's input after any integrators, and its output without their free response."""
        sources = dict(self._signals)
        for name, own in self._network.filters.items():
            if own.integrators:
                (drive, output), state = sources[name], self._x[self._network.places[f"{name}.state"]]
                sources[name] = integral(drive, own.integrators), output - own.trend(state, len(drive))
        return sources

    @cached_property
    def _impulse(self) -> Array:
        impulse = np.full(len(self.y), IMPULSE_FLOOR)
        impulse[0] = 1.0
        return impulse
