"""Simulation of a signal that arrives in blocks."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from pwhkit._errors import PwhkitError
from pwhkit._io.export import system_of
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array, as_vector
from pwhkit._schema.result import Result
from pwhkit._schema.system import System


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
        self._states = [
            tuple(np.zeros(max(len(block.b), len(block.a)) - 1) for block in (branch.front, branch.back))
            for branch in self.system.branches
        ]

    def simulate(self, u: Any) -> Array:
        """Return the output for the next block of input, of any length."""
        u = as_vector(u, "u")
        y = np.full(len(u), self.system.offset)
        if not len(u):
            return y
        states = []
        for branch, (front, back) in zip(self.system.branches, self._states, strict=True):
            v, front = lfilter(branch.front.b, branch.front.a, u, zi=front)
            with blame(branch.nonlinearity):
                w = np.reshape(branch.nonlinearity.value(v), v.shape)
            part, back = lfilter(branch.back.b, branch.back.a, w, zi=back)
            y += part
            states.append((front, back))
        self._states = list(states)
        return y

    def step(self, u: float) -> float:
        """Return the output for the next sample."""
        if np.size(u) != 1:
            raise PwhkitError(f"step takes one sample, but got {np.size(u)}. Pass a block to simulate.")
        return float(self.simulate(u)[0])
