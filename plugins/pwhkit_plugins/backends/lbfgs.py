"""The paper's solver."""

from typing import Any

import numpy as np
from pydantic import Field

from pwhkit import Array, Backend, Problem, Solution
from pwhkit.numerics import Descent


class Lbfgs(Backend):
    """Limited-memory BFGS, the paper's baseline: it needs only gradients, but many of them."""

    name = "lbfgs"
    max_iterations: int = Field(2_000, ge=0, description="The most steps to take.")
    tolerance: float = Field(1e-8, ge=0, description="Stop when steps gain less than this share of the cost.")
    corrections: int = Field(30, ge=1, description="How many past steps model the curvature.")

    def solve(self, problem: Problem, start: Array) -> Solution:
        from scipy.optimize import minimize

        descent = Descent(start, problem.cost(start), self.max_iterations, self.tolerance)

        def watch(intermediate_result: Any) -> None:  # scipy recognises this form by the argument's name
            descent.record(intermediate_result.x.copy(), float(intermediate_result.fun))
            if not descent.running:
                raise StopIteration

        if descent.running:
            # scipy's own tests are absolute below a cost of 1, which would end an exact fit early.
            options = {"maxcor": self.corrections, "maxiter": np.inf, "maxfun": np.inf, "ftol": 0.0, "gtol": 0.0}
            minimize(problem.cost, start, jac=problem.gradient, method="L-BFGS-B", callback=watch, options=options)
        # If scipy ended the run, its line search found nothing lower, even along the gradient.
        return descent.solution(stalled=descent.running)
