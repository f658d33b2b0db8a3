"""Simulation of a signal that arrives in blocks."""

from typing import Any

import numpy as np

from pwhkit._assess.assessed import system_of
from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._pipeline.result import Result
from pwhkit._schema.base import Array, as_vector


class Simulator:
    """Runs a model from rest and keeps its state between calls.

    However a signal is cut into blocks, the outputs join up to `system.simulate` of the whole, `latency` samples late.
    A block that raises an error leaves the state as it was.
    """

    def __init__(self, model: Result | Model) -> None:
        self.system: Model = system_of(model)
        self.latency = max(-self.system.delay, 0)
        """The samples by which the model looks ahead, and by which a live output must therefore lag."""
        self.reset()

    def reset(self) -> None:
        """Return to rest."""
        self._waiting: Array = np.zeros(max(self.system._shift, 0))
        self._state: Array | None = None

    def simulate(self, u: Any) -> Array:
        """Return the output for the next block of input, of any length."""
        u = as_vector(u, "u")
        if not len(u):
            return np.zeros(0)
        due, waiting = np.split(np.append(self._waiting, u), [len(u)])
        y, self._state = self.system._run(due, self._state)
        self._waiting = waiting
        return y

    def step(self, u: float) -> float:
        """Return the output for the next sample."""
        if np.size(u) != 1:
            raise PwhkitError(f"step takes one sample, but got {np.size(u)}. Pass a block to simulate.")
        return float(self.simulate(u)[0])
