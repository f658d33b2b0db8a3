"""tensorly's CP solver, with projections onto the structure."""

from pydantic import Field

from pwhkit import Array, Backend, Problem, Solution
from pwhkit.numerics import Descent, UnstructuredCp, choose_fronts, complete_fronts, cp_refusal, distinct_fronts

_CLEAR_GAIN = 0.9  # a ratio of costs. After a round that gains less, the columns may have changed places.


class Tensorly(Backend):
    """tensorly's unstructured CP-ALS, projected onto the structure. It ends near a minimum, not at it.

    An iteration runs `parafac` on the stacked kernels from the present front filters, finds the front filters
    nearest to its factor, and fits the rest to those. tensorly knows nothing of the Toeplitz structure, so
    an iteration may raise the cost; the best one is kept. Follow it with `gauss-newton` to finish the fit.
    """

    name = "tensorly"
    max_iterations: int = Field(40, ge=0, description="The most rounds of CP and projection.")
    sweeps: int = Field(10, ge=1, description="The most sweeps of tensorly's solver in a round.")
    tolerance: float = Field(1e-3, ge=0, description="Stop when rounds gain less than this share of the cost.")

    def declines(self, problem: Problem) -> str | None:
        return cp_refusal(problem)

    def solve(self, problem: Problem, start: Array) -> Solution:
        cp, count = UnstructuredCp(problem), distinct_fronts(problem)
        x, descent = start, Descent(start, problem.cost(start), self.max_iterations, self.tolerance)
        while descent.running:
            factor, weights = cp.fit(cp.factor(problem.blocks(x).front[:count]), self.sweeps, 1e-12)
            x = complete_fronts(problem, cp.nearest_fronts(factor, weights))
            if problem.cost(x) > _CLEAR_GAIN * descent.cost:
                x = min(x, choose_fronts(problem, cp.candidates(factor, 1)), key=problem.cost)
            descent.record(x, problem.cost(x))
        return descent.solution()
