"""Alternating least squares on the structured factors."""

from collections import deque

import numpy as np
from pydantic import Field

from pwhkit import Array, Backend, Problem, Solution
from pwhkit.numerics import Descent, Groups, block_step, parameter_groups

_HALVINGS = 12  # of a block's step, after which it is too short to matter
_EXTRAPOLATION_HALVINGS = 4  # an extrapolation that needs more is no better than the next sweep


class Als(Backend):
    """Alternating least squares: back filters, coefficients and front filters in turn. The cost never rises.

    The updates act on the taps, so the factor stays Toeplitz and common to all degrees. The model is linear
    in the back filters and in the coefficients, whose updates are exact. A front filter enters every axis of
    a kernel at once, so its update solves the linearised problem, and is halved until it helps.

    Alternation crawls where the blocks are correlated. Each sweep therefore ends with Anderson's
    extrapolation (1965) from the last few, which is kept only if it lowers the cost.
    """

    name = "als"
    max_iterations: int = Field(500, ge=0, description="The most sweeps to make.")
    tolerance: float = Field(1e-7, ge=0, description="Stop when sweeps gain less than this share of the cost.")
    extrapolation: int = Field(10, ge=0, description="Earlier sweeps to extrapolate from; 0 gives plain alternation.")

    def solve(self, problem: Problem, start: Array) -> Solution:
        groups = parameter_groups(problem)
        descent = Descent(start, problem.cost(start), self.max_iterations, self.tolerance)
        sweeps: deque[tuple[Array, Array]] = deque(maxlen=self.extrapolation + 1)
        while descent.running:
            x, cost = _sweep(problem, descent.x, descent.cost, groups)
            sweeps.append((x, x - descent.x))
            if len(sweeps) > 1:
                x, cost = _extrapolate(problem, x, cost, _anderson_step(sweeps))
            descent.record(x, cost)
        return descent.solution()


def _sweep(problem: Problem, x: Array, cost: float, groups: Groups) -> tuple[Array, float]:
    for group in (groups.back, groups.coefficients, groups.front):
        if len(group):
            x, cost = _backtrack(problem, x, cost, block_step(problem, x, group), _HALVINGS)
    return x, cost


def _backtrack(problem: Problem, x: Array, cost: float, step: Array, tries: int) -> tuple[Array, float]:
    """Take the longest of step, step / 2, ... that lowers the cost, or stay."""
    for halvings in range(tries):
        trial = x + step / 2**halvings
        if (reached := problem.cost(trial)) < cost:
            return trial, reached
    return x, cost


def _extrapolate(problem: Problem, x: Array, cost: float, step: Array) -> tuple[Array, float]:
    """Follow the step downhill. It aims at a fixed point, and if that is a saddle, downhill is away from it."""
    return _backtrack(problem, x, cost, step if step @ problem.gradient(x) < 0 else -step, _EXTRAPOLATION_HALVINGS)


def _anderson_step(sweeps: deque[tuple[Array, Array]]) -> Array:
    """Return the step to the mix of the sweeps' ends whose mixed moves are least."""
    ends, moves = (np.array(part) for part in zip(*sweeps, strict=True))
    mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    return np.asarray(-mix @ np.diff(ends, axis=0))
