"""A backend."""

from pydantic import Field

import pwhkit


class TrustRegion(pwhkit.Backend):
    """scipy's exact trust-region method, with the Gauss-Newton matrix for the Hessian."""

    name = "trust-region"
    max_iterations: int = Field(200, ge=1, description="The most steps to take.")
    tolerance: float = Field(1e-8, gt=0, description="Stop when the gradient's norm is below this.")

    def solve(self, problem, start):
        from scipy.optimize import minimize  # here, so that listing the plugins stays quick

        history = [problem.cost(start)]
        found = minimize(
            problem.cost,
            start,
            method="trust-exact",
            jac=problem.gradient,
            hess=lambda x: problem.normal_equations(x)[0],
            callback=lambda x: history.append(problem.cost(x)),
            options={"maxiter": self.max_iterations, "gtol": self.tolerance},
        )
        return pwhkit.Solution(
            parameters=found.x, converged=found.success, iterations=found.nit, history=history, message=found.message
        )
