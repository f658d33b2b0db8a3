"""Simulation of a signal that arrives in blocks."""

import warnings
from typing import Any

import numpy as np

from pwhkit._assess.assessed import system_of
from pwhkit._assess.ranges import rest_warnings
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._model.model import Model
from pwhkit._model.running import Initial, initial_level
from pwhkit._pipeline.result import Result
from pwhkit._schema.base import Array
from pwhkit._schema.ports import as_input, as_numbers, held, sample, zeros
from pwhkit._schema.sampling.frames import is_frame
from pwhkit._signals.one_side import model_input, one_side


class Simulator:
    """Runs a model and keeps its state between calls. It starts as `Model.simulate` does.

    However a signal is cut into blocks, the outputs join up to `system.simulate` of the whole, `latency` samples late.
    A block that raises an error leaves the state as it was.
    """

    def __init__(self, model: Result | Model, *, initial: Initial = "rest") -> None:
        self.system: Model = system_of(model)
        self._fitted = model.diagnostics if isinstance(model, Result) else None
        self._usual_start = initial
        self.latency = max(-self.system.delay, 0)
        """The samples by which the model looks ahead, and by which a live output must therefore lag."""
        self.reset()

    def reset(self, *, initial: Initial | None = None) -> None:
        """Start again: as the simulator was made to, or as given. "steady" settles on the next sample."""
        initial = self._usual_start if initial is None else initial
        initial_level(initial, as_input([], self.system.ports))  # refuses a mistake now, and not with the first block
        self._initial = initial
        self._held: tuple[Array, Array | None] | None = None
        """The inputs within the delay, and the model's state."""

    def simulate(self, u: Any) -> Array:
        """Return the output for the next block of input, of any length."""
        u = model_input(u, self.system)
        if not len(u):
            return zeros(0, *self.system.ports[1:])
        waiting, state = self._held or self._start(u)
        due, waiting = np.split(np.concatenate([waiting, u]), [len(u)])
        y, state = self.system._run(due, state)
        self._held = waiting, state
        return y

    def _start(self, u: Array) -> tuple[Array, Array | None]:
        level, delay = initial_level(self._initial, u), max(self.system._shift, 0)
        if level is not None:
            return held(level, delay), self.system.steady_state(level)
        for message in rest_warnings(self.system, u[0], self._fitted) if self._fitted else ():
            warnings.warn(message, PwhkitWarning, stacklevel=3)
        return held(0 * u[0] + self.system.resting_input, delay), None

    def step(self, u: Any) -> Any:
        """Return the output for the next sample: a number, or an array with one for each channel."""
        is_row = is_frame(u) and hasattr(u, "to_frame")  # of a DataFrame, so that its index holds the names
        u = as_numbers(one_side(u.to_frame().T if is_row else u, self.system).values, "u")
        if np.size(u) != (inputs := self.system.ports.inputs):
            each = f" of {inputs} inputs" if inputs > 1 else ""
            raise PwhkitError(f"step takes one sample{each}, but got {np.size(u)}. Pass a block to simulate.")
        return sample(self.simulate(np.reshape(u, (1, inputs)))[0])
