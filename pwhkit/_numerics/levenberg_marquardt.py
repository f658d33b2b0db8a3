"""The damped Gauss-Newton loop behind every fit."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from pwhkit._numerics.precision import EXACT
from pwhkit._resources import time_left
from pwhkit._schema.base import Array
from pwhkit._schema.solution import Solution


class LeastSquaresProblem(Protocol):
    """A cost ½‖r(x)‖², relative to the size of its data."""

    def cost(self, x: Array) -> float: ...

    def normal_equations(self, x: Array) -> tuple[Array, Array]: ...


class Minimum(NamedTuple):
    """Where the loop ended."""

    x: Array
    history: list[float]
    converged: bool

    @property
    def cost(self) -> float:
        return self.history[-1]

    def solution(self) -> Solution:
        """Return it as a backend does."""
        return Solution(
            parameters=self.x,
            converged=self.converged,
            iterations=len(self.history) - 1,
            history=tuple(self.history),
            message="" if self.converged else "Stopped before converging: allow more iterations or time.",
        )


def levenberg_marquardt(
    problem: LeastSquaresProblem,
    start: Array,
    *,
    max_iterations: int = 100,
    tolerance: float = 1e-8,
    damping: float = 1e-3,
    cost_to_beat: float = np.inf,
) -> Minimum:
    """Lower the cost until a step gains less than `tolerance` times the cost.

    Each step solves (JᵀJ + λ diag JᵀJ) step = −Jᵀr, and λ follows the ratio of the gain to the predicted
    gain. The damping also fixes the arbitrary scales, along which JᵀJ is singular. A run is given up once its
    pace shows that it will not get below `cost_to_beat`. An infinite cost counts as a rejected step.
    """
    with np.errstate(all="ignore"):
        x, history, was_rejected = start, [problem.cost(start)], False
        if not np.isfinite(history[0]):
            return Minimum(x, [np.inf], False)
        for iteration in range(max_iterations):
            cost = history[-1]
            if cost < EXACT**2:
                return Minimum(x, history, True)
            if time_left() <= 0:
                break
            matrix, gradient = problem.normal_equations(x)
            curvature = matrix.diagonal() + (1e-13 * matrix.diagonal().max() + 1e-300)
            growth, gain = 2.0, 0.0
            while not gain > 0:
                if damping > 1e10:
                    return Minimum(x, history, bool(np.isfinite(gradient).all()))
                step, predicted = _step(matrix, gradient, curvature, damping)
                if np.isfinite(predicted):
                    trial = x + step
                    reached = problem.cost(trial)
                    gain = cost - reached
                    if not gain > 0 and predicted <= tolerance * cost and growth > 2:
                        return Minimum(x, history, True)
                if not gain > 0:
                    damping, growth, was_rejected = (
                        max(damping, 1e-9) * 2 * growth,
                        2 * growth,
                        was_rejected or damping < 1e-4,
                    )
            x = trial
            history.append(reached)
            settled = max(gain, predicted) <= tolerance * cost
            hopeless = iteration >= 2 and reached - cost_to_beat > 4 * (history[-3] - reached)
            if settled or hopeless:
                # Slow progress may be the damping's doing, where the data determine some directions weakly.
                within_reach = _step(matrix, gradient, curvature, 1e-4 * damping)[1] - predicted
                needed = tolerance * cost if settled else 0.5 * (reached - cost_to_beat)
                if was_rejected or not within_reach > needed:
                    return Minimum(x, history, settled)
                damping *= 1e-2
            damping = max(damping * max(0.2, 1 - (2 * gain / predicted - 1) ** 3), 1e-13)
    return Minimum(x, history, False)


def _step(matrix: Array, gradient: Array, curvature: Array, damping: float) -> tuple[Array, float]:
    """Return the damped step and the gain that it predicts, which is NaN if the solve fails."""
    damped = matrix.copy()
    damped.reshape(-1)[:: len(gradient) + 1] += damping * curvature
    _, step, failed = dposv(damped.T, -gradient, lower=True, overwrite_a=True)
    return step, np.nan if failed else 0.5 * float(step @ (damping * curvature * step - gradient))


def descend_part(problem: LeastSquaresProblem, x: Array, places: Any, *, tolerance: float, steps: int) -> Array:
    """Return x after a descent in some of its places alone, on which the residual depends almost linearly."""

    def whole(part: Array) -> Array:
        moved = x.copy()
        moved[places] = part
        return moved

    class Part:
        def cost(self, x: Array) -> float:
            return problem.cost(whole(x))

        def normal_equations(self, x: Array) -> tuple[Array, Array]:
            matrix, gradient = problem.normal_equations(whole(x))
            return matrix[np.ix_(places, places)], gradient[places]

    if not len(places):
        return x
    return whole(levenberg_marquardt(Part(), x[places], max_iterations=steps, tolerance=tolerance, damping=1e-9).x)
