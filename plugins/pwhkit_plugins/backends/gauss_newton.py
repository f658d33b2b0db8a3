"""Damped Gauss-Newton."""

from pydantic import Field

from pwhkit import Array, Backend, Problem, Solution
from pwhkit.numerics import levenberg_marquardt


class GaussNewton(Backend):
    """Levenberg-Marquardt on all parameters at once, from Gram matrices: the Jacobian is never formed."""

    name = "gauss-newton"
    max_iterations: int = Field(200, ge=0, description="The most steps to take.")
    tolerance: float = Field(1e-8, ge=0, description="Stop when a step gains less than this share of the cost.")

    def solve(self, problem: Problem, start: Array) -> Solution:
        found = levenberg_marquardt(problem, start, max_iterations=self.max_iterations, tolerance=self.tolerance)
        return found.solution()
