"""A model as filters and static functions, wired without a loop. Every simulation of such a model runs here."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._model.nonlinearity import Nonlinearity, can_rescale, evaluate
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

INPUT, OUTPUT = "u", "y"
Wiring: TypeAlias = Mapping[str, str | Sequence[str]]
Signal = TypeVar("Signal")


class Node(NamedTuple):
    """A block, and the nodes whose summed outputs drive it. The model's input is called "u"."""

    name: str
    """The block's field in the model, such as "sensor" or "stages[0].filter"."""
    block: Filter | Nonlinearity
    inputs: tuple[str, ...]
    """The names of the nodes that drive it."""


class Graph(NamedTuple):
    """A model's filters and nonlinearities and how they are wired, as `Model.graph` returns them.

    The `nodes` are in the order in which signals reach them. The output is the sum of the `outputs` and the offset.
    """

    nodes: tuple[Node, ...]
    outputs: tuple[str, ...]
    offset: float = 0.0

    @classmethod
    def wired(cls, blocks: Mapping[str, Any], wiring: Wiring, offset: float) -> "Graph":
        """Return the graph of some blocks, given what drives each of them and the output "y"."""
        sources = {name: (given,) if isinstance(given, str) else tuple(given) for name, given in wiring.items()}
        if OUTPUT not in sources:
            raise PwhkitError(f"its wiring() has no entry {OUTPUT!r}. Name the blocks that make the output.")
        outputs = sources.pop(OUTPUT)
        nodes, known = [], {INPUT}
        for name, inputs in (*sources.items(), (OUTPUT, outputs)):
            if not known.issuperset(inputs) or not (inputs or name == OUTPUT):
                raise PwhkitError(
                    f"its wiring() feeds {name!r} from {inputs}, and only {INPUT!r} and blocks listed before it can "
                    "feed it. For feedback, define simulate()."
                )
            if name != OUTPUT:
                if not isinstance(blocks.get(name), Filter | Nonlinearity):
                    raise PwhkitError(f"its wiring() names {name!r}, which is no field of a Filter or a Nonlinearity.")
                nodes.append(Node(name, blocks[name], inputs))
                known.add(name)
        return cls(tuple(nodes), outputs, offset)

    @property
    def filters(self) -> dict[str, Filter]:
        """The linear blocks, by name."""
        return {node.name: node.block for node in self.nodes if isinstance(node.block, Filter)}

    @property
    def nonlinearities(self) -> dict[str, Nonlinearity]:
        """The static blocks, by name."""
        return {node.name: node.block for node in self.nodes if isinstance(node.block, Nonlinearity)}

    @property
    def integrators(self) -> int:
        """The most integrators in series that have only filters between them and the output."""

        def step(node: Node, count: int) -> int:
            return count + node.block.integrators if isinstance(node.block, Filter) else 0

        return max(self.propagate(0, step, max), default=0)

    def without_integrators(self) -> "Graph":
        """Return the graph with the poles at z = 1 taken out of every filter."""
        rests = {name: block.without_integrators() for name, block in self.filters.items()}
        return self._replace(nodes=tuple(node._replace(block=rests.get(node.name, node.block)) for node in self.nodes))

    def propagate(
        self, u: Signal, step: Callable[[Node, Signal], Signal], join: Callable[[Signal, Signal], Signal] = operator.add
    ) -> list[Signal]:
        """Pass any quantity through the blocks, such as a signal or a delay, and return it at each of the `outputs`.

        `step` gives a node's output from its input, and `join` combines the inputs of a node that has several.
        """
        signals = {INPUT: u}
        for node in self.nodes:
            signals[node.name] = step(node, reduce(join, (signals[name] for name in node.inputs)))
        return [signals[name] for name in self.outputs]

    def signals(self, u: Array, state: Array | None = None) -> "Signals":
        """Simulate, and return the inner signals too. A state is that of each filter in turn, and None is rest."""
        drives, states, used = {}, [np.zeros(0)], 0

        def step(node: Node, signal: Array) -> Array:
            nonlocal used
            drives[node.name], block = signal, node.block
            if isinstance(block, Nonlinearity):
                return evaluate(block, signal)
            size = block.state_size
            output, after = block.run(signal, np.zeros(size) if state is None else state[used : used + size])
            used += size
            states.append(after)
            return output

        y = sum(self.propagate(u, step), np.full(len(u), self.offset))
        return Signals(y, np.concatenate(states), drives)

    def levels(self, level: float) -> dict[str, float]:
        """Return what drives each block, once a constant input has settled. A filter that integrates gives zero."""
        levels = {}

        def step(node: Node, drive: float) -> float:
            levels[node.name], block = drive, node.block
            if isinstance(block, Filter):
                return 0.0 if block.integrators else drive * block.dc_gain
            return float(evaluate(block, np.array([drive]))[0])

        self.propagate(level, step)
        return levels

    def steady_state(self, level: float) -> Array:
        """Return the state after a constant input."""
        levels = self.levels(level)
        return np.concatenate([[], *(block.steady_state(levels[name]) for name, block in self.filters.items())])

    def before(self, lags: Callable[[Filter], int]) -> dict[str, int]:
        """Return the largest sum of the filters' `lags` along a path from the input to each block, and to "y"."""
        found = {}

        def step(node: Node, so_far: int) -> int:
            found[node.name] = so_far
            return so_far + (lags(node.block) if isinstance(node.block, Filter) else 0)

        found[OUTPUT] = max(self.propagate(0, step, max), default=0)
        return found

    def gain_trades(self) -> list[tuple[str, str, str]]:
        """Return (filter, nonlinearity, side) wherever a nonlinearity could take over a neighbouring filter's gain.

        The side is the nonlinearity's "input" or "output". The data determine only the product of two such gains.
        """
        functions, trades = self.nonlinearities, []
        sinks: dict[str, list[Node | None]] = {name: [None] for name in self.outputs}
        for node in self.nodes:
            for name in node.inputs:
                sinks.setdefault(name, []).append(node)
        for node in self.nodes:
            if isinstance(node.block, Nonlinearity):
                continue
            after, *others = sinks.get(node.name, [None])
            if after and not others and after.name in functions and len(after.inputs) == 1:
                trades.append((node.name, after.name, "input"))
            if len(node.inputs) == 1 and node.inputs[0] in functions and len(sinks[node.inputs[0]]) == 1:
                trades.append((node.name, node.inputs[0], "output"))
        return [trade for trade in trades if can_rescale(functions[trade[1]])]


class Signals(NamedTuple):
    """One run of a graph."""

    y: Array
    state: Array
    """After the last sample."""
    drives: dict[str, Array]
    """The input of each block."""
