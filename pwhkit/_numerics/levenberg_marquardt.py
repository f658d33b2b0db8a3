"""The damped Gauss-Newton loop behind every fit."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from pwhkit._numerics.precision import EXACT, TINY
from pwhkit._resources import time_left
from pwhkit._schema.base import Array
from pwhkit._schema.solution import Solution

_LEAST_DAMPING = 1e-13  # just above rounding, so that the damped matrix stays positive definite
_MOST_DAMPING = 1e10  # with more, a step is lost in rounding, so the point is a minimum
_LIGHT_DAMPING = 1e-9  # practically a Gauss-Newton step; it is also where the growth after a rejection starts
_LEAST_CURVATURE = 1e-13  # of the largest, so that a parameter without effect is damped too
_FASTEST_FALL = 0.2  # the factor on the damping after a step that gains what it predicted
_NEARLY_UNDAMPED = 1e-4  # if a step with less damping is rejected, the damping is not what slows the descent
_PROBE_FACTOR = 1e-4  # on the damping, to predict what a nearly undamped step would gain
_RELEASE_FACTOR = 1e-2  # on the damping if that gain is worth having: halfway there, in the logarithm
_OUTLOOK = 4  # times the gain of the last two steps: what the rest of a slowing descent may still gain


class LeastSquaresProblem(Protocol):
    """A cost ½‖r(x)‖², relative to the size of its data."""

    def cost(self, x: Array) -> float:
        """Return the cost, which may be infinite."""
        ...

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        """Return JᵀJ and the gradient Jᵀr."""
        ...


class Minimum(NamedTuple):
    """Where a descent ended. `history` has the cost at the start and after each step."""

    x: Array
    history: list[float]
    converged: bool

    @property
    def cost(self) -> float:
        """The cost at `x`."""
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
    patience: int = 2,
) -> Minimum:
    """Lower the cost until a step gains less than `tolerance` times the cost.

    With the residual r and its Jacobian J, of shape (samples, parameters), each step solves (Marquardt, 1963)

        (JᵀJ + λ diag JᵀJ) step = −Jᵀr.

    λ starts at `damping`, and follows the ratio of the gain to the predicted gain (Nielsen, 1999). It also fixes the
    arbitrary scales, along which JᵀJ is singular. After `patience` steps, a run is given up once its pace shows that it
    will not get below `cost_to_beat`. An infinite cost counts as a rejected step.
    """
    with np.errstate(all="ignore"):
        x, history, needs_damping = start, [problem.cost(start)], False
        if not np.isfinite(history[0]):
            return Minimum(x, [np.inf], False)
        for iteration in range(max_iterations):
            cost = history[-1]
            if cost < EXACT**2:
                return Minimum(x, history, True)
            if time_left() <= 0:
                break
            matrix, gradient = problem.normal_equations(x)
            curvature = matrix.diagonal() + (_LEAST_CURVATURE * matrix.diagonal().max() + TINY)
            rejections = 0
            while True:
                if damping > _MOST_DAMPING:
                    return Minimum(x, history, bool(np.isfinite(gradient).all()))
                step, predicted = _step(matrix, gradient, curvature, damping)
                if np.isfinite(predicted):
                    trial = x + step
                    reached = problem.cost(trial)
                    if reached < cost:
                        break
                    if rejections and predicted <= tolerance * cost:
                        return Minimum(x, history, True)
                rejections += 1
                needs_damping = needs_damping or damping < _NEARLY_UNDAMPED
                damping = max(damping, _LIGHT_DAMPING) * 2 ** (rejections + 1)
            x, gain = trial, cost - reached
            history.append(reached)
            settled = max(gain, predicted) <= tolerance * cost
            hopeless = iteration >= patience and reached - cost_to_beat > _OUTLOOK * (history[-3:][0] - reached)
            if settled or hopeless:
                # Slow progress may be the damping's doing, where the data determine some directions weakly.
                within_reach = _step(matrix, gradient, curvature, _PROBE_FACTOR * damping)[1] - predicted
                needed = tolerance * cost if settled else (reached - cost_to_beat) / 2
                if needs_damping or not within_reach > needed:
                    return Minimum(x, history, settled)
                damping *= _RELEASE_FACTOR
            damping = max(damping * max(_FASTEST_FALL, 1 - (2 * gain / predicted - 1) ** 3), _LEAST_DAMPING)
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
    found = levenberg_marquardt(Part(), x[places], max_iterations=steps, tolerance=tolerance, damping=_LIGHT_DAMPING)
    return whole(found.x)
