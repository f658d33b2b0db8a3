"""Simulation of a signal that arrives in blocks."""

from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from pwhkit._errors import PwhkitError
from pwhkit._pipeline.result import Result, system_of
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array, as_vector
from pwhkit._schema.filter import Filter


class _State(NamedTuple):
    """What a filter remembers. A pure delay is a queue, so that its length costs no arithmetic."""

    queue: Array
    inner: Array


def _at_rest(block: Filter) -> _State:
    return _State(np.zeros(block.delay), np.zeros(max(len(block.b) - block.delay, len(block.a)) - 1))


def _advance(block: Filter, state: _State, signal: Array) -> tuple[Array, _State]:
    due, queue = np.split(np.concatenate([state.queue, signal]), [len(signal)])
    filtered, inner = lfilter(block.b[len(queue) :], block.a, due, zi=state.inner)
    return filtered, _State(queue.copy(), inner)


class Simulator:
    """Runs a model from rest and keeps its filters' state between calls.

    However a signal is cut into blocks, the outputs join up to `system.simulate` of the whole.
    A block that raises an error leaves the state as it was.
    """

    def __init__(self, model: Result | System) -> None:
        self.system = system_of(model)
        self.reset()

    def reset(self) -> None:
        """Return to rest."""
        self._states = [(_at_rest(branch.front), _at_rest(branch.back)) for branch in self.system.branches]

    def simulate(self, u: Any) -> Array:
        """Return the output for the next block of input, of any length."""
        u = as_vector(u, "u")
        y = np.full(len(u), self.system.offset)
        if not len(u):
            return y
        states = []
        for branch, (front, back) in zip(self.system.branches, self._states, strict=True):
            v, front = _advance(branch.front, front, u)
            with blame(branch.nonlinearity):
                w = np.reshape(branch.nonlinearity.value(v), v.shape)
            part, back = _advance(branch.back, back, w)
            y += part
            states.append((front, back))
        self._states = states
        return y

    def step(self, u: float) -> float:
        """Return the output for the next sample."""
        if np.size(u) != 1:
            raise PwhkitError(f"step takes one sample, but got {np.size(u)}. Pass a block to simulate.")
        return float(self.simulate(u)[0])
