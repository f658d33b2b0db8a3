"""Variable projection: the linear parameters are solved for, and only the others are searched."""

import numpy as np
from pydantic import Field

from pwhkit import Array, Backend, Blocks, Problem, Solution
from pwhkit.numerics import (
    Descent,
    Indices,
    Minimum,
    block_step,
    levenberg_marquardt,
    parameter_groups,
    solve_semidefinite,
)

_RELAXED_TOLERANCE = 1e-3  # the first stage only has to reach the right basin
_RELAXED_FLOOR = 1e-10  # the relaxed cost is a difference of two terms near 0.5, and has no digits left below this


class VariableProjection(Backend):
    """Searches the front filters only, with the back filters solved for at every step.

    Given the front filters, the model is linear in the products of coefficients and back taps. The first
    stage lets these be free, as if each degree had a back filter of its own, which removes some local minima.
    The second splits them, and minimises the true cost with the back filters eliminated. Both take damped
    Gauss-Newton steps with Kaufman's approximation (1975) of Golub and Pereyra's reduced Jacobian (1973). With
    H = JᵀJ and g = Jᵀr in blocks of the searched (s) and the linear (l) parameters, a step solves

        (H_ss − H_sl H_ll⁻¹ H_ls) step = −(g_s − H_sl H_ll⁻¹ g_l).
    """

    name = "variable-projection"
    max_iterations: int = Field(200, ge=0, description="The most steps to take, in both stages together.")
    tolerance: float = Field(1e-8, ge=0, description="Stop when a step gains less than this share of the cost.")

    def declines(self, problem: Problem) -> str | None:
        if not 0 < len(_linear_group(problem)) < problem.size:
            return "this structure has no parameters of the back filters or coefficients alone. Use 'gauss-newton'"
        return None

    def solve(self, problem: Problem, start: Array) -> Solution:
        descent = Descent(start, problem.cost(start), self.max_iterations, self.tolerance)
        if not descent.running:
            return descent.solution()
        if problem.structure.unconstrained and problem.shape.front_taps > 1 and problem.degrees[-1] > 1:
            for front in _Relaxed(problem).search(problem.blocks(start).front, self.max_iterations // 2):
                split = problem.from_fronts(front)
                descent.record(split, problem.cost(split))
        reduced, left = _Reduced(problem, descent.x), self.max_iterations - len(descent.history)
        found = levenberg_marquardt(reduced, descent.x[reduced.searched], max_iterations=left, tolerance=self.tolerance)
        end = reduced.whole(found.x)
        for cost in (*found.history[:-1], problem.cost(end)):  # the first elimination is a step too
            descent.record(end, cost)
        return Minimum(descent.x, descent.history, found.converged).solution()


def _linear_group(problem: Problem) -> Indices:
    """Return the parameters to eliminate: the back filters', or the coefficients if those are more."""
    front, back, coefficients = parameter_groups(problem)
    return max(np.setdiff1d(back, [*front, *coefficients]), np.setdiff1d(coefficients, [*front, *back]), key=len)


def _eliminated(problem: Problem, x: Array, searched: Indices, linear: Indices) -> tuple[Array, Array]:
    """Return the normal equations in the searched parameters, as the linear ones follow: a Schur complement."""
    matrix, gradient = problem.normal_equations(x)
    cross = matrix[linear][:, searched]
    follow = solve_semidefinite(matrix[linear][:, linear], cross)
    kept = matrix[searched][:, searched]
    # A gain that the linear parameters can undo has no curvature left, and rounding must not make it negative.
    curvature = kept - cross.T @ follow + np.diag(1e-10 * kept.diagonal())
    return curvature, gradient[searched] - gradient[linear] @ follow


class _Relaxed:
    """The cost as a function of the front filters, when every degree above 1 has its own back filters."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._groups = problem, parameter_groups(problem)
        self._places = [place for place, degree in enumerate(problem.degrees) if degree > 1]
        linear = problem.targets.get(1, np.zeros(len(problem.metric)))
        self._energy = 2 * problem.cost(np.zeros(problem.size)) - float(linear @ problem.metric @ linear)
        self._path: list[Array] = []

    def search(self, front: Array, max_iterations: int) -> list[Array]:
        """Descend from these front filters, and return them as they were after each step."""
        found = levenberg_marquardt(self, front.ravel(), max_iterations=max_iterations, tolerance=_RELAXED_TOLERANCE)
        return [*self._path, found.x.reshape(front.shape)][1 : len(found.history)]

    def cost(self, x: Array) -> float:
        cost = 0.5 * (self._energy - self._fit(x)[1])
        return 0.0 if cost < _RELAXED_FLOOR else cost

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        problem, shape = self._problem, self._problem.shape
        self._path.append(x.reshape(shape[:2]))
        parts = []
        for place, back in zip(self._places, self._fit(x)[0], strict=True):
            only = np.tile(np.eye(shape.coefficients)[place], (shape.branches, 1))
            whole = problem.pack(Blocks(self._path[-1], back.reshape(shape.branches, -1), only))
            parts.append(_eliminated(problem, whole, self._groups.front, self._groups.back))
        matrices, gradients = zip(*parts, strict=True)
        return np.sum(matrices, axis=0), np.sum(gradients, axis=0)

    def _fit(self, x: Array) -> tuple[list[Array], float]:
        """Return each degree's best back filters, and the energy that they explain."""
        grams, rights = self._problem.linear_equations(x.reshape(self._problem.shape[:2]))
        backs = [solve_semidefinite(grams[place], rights[place]) for place in self._places]
        return backs, float(np.vdot(backs, rights[self._places]))


class _Reduced:
    """The true cost as a function of all but the linear parameters, which are always at their best."""

    def __init__(self, problem: Problem, start: Array) -> None:
        self._problem, self._anchor, self._linear = problem, start, _linear_group(problem)
        self.searched = np.setdiff1d(np.arange(problem.size), self._linear)
        self._latest: Array | None = None

    def whole(self, x: Array) -> Array:
        """Return the full parameter vector."""
        if self._latest is None or not np.array_equal(self._latest[self.searched], x):
            whole = self._anchor.copy()
            whole[self.searched] = x
            self._latest = whole + block_step(self._problem, whole, self._linear)
        return self._latest

    def cost(self, x: Array) -> float:
        return self._problem.cost(self.whole(x))

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        self._anchor = self.whole(x)
        return _eliminated(self._problem, self._anchor, self.searched, self._linear)
