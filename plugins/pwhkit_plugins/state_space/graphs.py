"""Filters and nonlinearities, wired without a loop, as one state-space model."""

import numpy as np

from pwhkit import Array, Filter, Graph, Model, Node, PwhkitError
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.modes import Matrices


def as_state_space(model: Model) -> StateSpace:
    """Return the state-space form of a `System`, or of any model with a wiring. It has the same output."""
    if isinstance(model, StateSpace):
        return model
    undelayed = model.delayed(-model.delay)
    if (graph := undelayed.graph()) is None or not model.is_stable:
        raise PwhkitError(f"The model {model.name!r} has no state-space form. Give a stable one that has a wiring.")
    return from_graph(graph).replace(delay=model.delay, **model.labels())


def from_graph(graph: Graph) -> StateSpace:
    """Return the model with each filter's states in turn, at rest for an input of zero.

    A signal is a row of weights on v = (x, u, w).
    """
    states, count = max(sum(map(_order, graph.filters.values())), 1), len(graph.nonlinearities)
    matrix, unit = np.zeros((states + 1 + count,) * 2), np.eye(states + 1 + count)
    used = passed = 0

    def step(node: Node, signal: Array) -> Array:
        nonlocal used, passed
        if not isinstance(node.block, Filter):
            passed += 1
            matrix[states + passed] = signal
            return np.asarray(unit[states + passed])
        order = _order(node.block)
        b, a = (np.pad(part, (0, order + 1 - len(part))) / node.block.a[0] for part in (node.block.b, node.block.a))
        output = b[0] * signal + (unit[used] if order else 0.0)
        for lag in range(1, order + 1):  # the transposed direct form
            matrix[used + lag - 1] = b[lag] * signal - a[lag] * output + (unit[used + lag] if lag < order else 0.0)
        used += order
        return np.asarray(output)

    matrix[states] = sum(graph.propagate(unit[states], step), np.zeros(len(matrix)))
    levels = graph.levels(0.0)
    return StateSpace(
        **Matrices.split(matrix, states)._asdict(),
        nonlinearities=tuple(graph.nonlinearities.values()),
        bias=np.array([levels[name] for name in graph.nonlinearities]),
        offset=float(graph.signals(np.zeros(1), graph.steady_state(0.0)).y[0]),
    )


def _order(block: Filter) -> int:
    return max(len(block.b), len(block.a)) - 1
