"""A solver of your own, in one file. Load it with `pwhkit --plugin my_solver.py ...`, and choose it as `my-bfgs`."""

from scipy.optimize import minimize

import pwhkit


class Bfgs(pwhkit.Backend):
    """scipy's BFGS method."""

    name = "my-bfgs"
    max_iterations: int = 500

    def solve(self, problem, start):
        found = minimize(problem.cost, start, jac=problem.gradient, options={"maxiter": self.max_iterations})
        return pwhkit.Solution(parameters=found.x, converged=found.success)


@pwhkit.hookimpl
def pwhkit_backends():
    return [Bfgs]
