"""The history and the stopping rule of solvers whose single steps are small."""

import numpy as np

from pwhkit._numerics.levenberg_marquardt import Minimum
from pwhkit._numerics.precision import EXACT
from pwhkit._resources import time_left
from pwhkit._schema.base import Array
from pwhkit._schema.solution import Solution

_PATIENCE = 5  # one short step says little, so the gain is averaged over this many


class Descent:
    """The best point so far, and its cost after each iteration."""

    def __init__(self, start: Array, cost: float, max_iterations: int, tolerance: float) -> None:
        self.x, self.history = start, [cost]
        self._max_iterations, self._tolerance = max_iterations, tolerance

    @property
    def cost(self) -> float:
        """The lowest cost so far."""
        return self.history[-1]

    def record(self, x: Array, cost: float) -> None:
        """Count an iteration, and keep its point if that is the best."""
        if cost < self.cost:
            self.x = x
        self.history.append(min(self.cost, cost))

    @property
    def converged(self) -> bool:
        """Whether the fit is exact, or has stopped improving."""
        gain = self.history[-1 - _PATIENCE] - self.cost if len(self.history) > _PATIENCE else np.inf
        return self.cost < EXACT**2 or gain <= _PATIENCE * self._tolerance * self.cost

    @property
    def running(self) -> bool:
        """Whether another iteration is both needed and allowed."""
        allowed = len(self.history) <= self._max_iterations and time_left() > 0
        return allowed and bool(np.isfinite(self.cost)) and not self.converged

    def solution(self, stalled: bool = False) -> Solution:
        """Return the best point. A solver that has `stalled` has no step left to try, and so has converged."""
        return Minimum(self.x, self.history, stalled or self.converged).solution()
