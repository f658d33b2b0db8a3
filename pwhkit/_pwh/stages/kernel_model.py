"""A decomposition, and its form as a result, which every function that takes a model can use."""

import json
import math
from typing import Any

from pwhkit._assess.assessed import Diagnostics
from pwhkit._fitting.refinement import Search
from pwhkit._numerics.precision import EXACT
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Concluded, Result
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.system import System
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.solution import Start
from pwhkit._schema.verdict import Finding, Verdict

_UNCHECKED = Finding(
    check="kernels-only",
    doubtful=True,
    reason="The model was fitted to kernels and has seen no record: its fit is the weighted misfit of the kernels.",
    advice="Check it on measured data with pwhkit validate.",
)


class Decomposition(Concluded):
    """The best system over all starts, its cost, and each start's outcome. It can be saved as a model file."""

    system: System
    cost: float
    starts: tuple[Start, ...]

    @property
    def _agreement(self) -> dict[str, Any]:
        """The number of starts, how many of them reached this cost, and whether the best one converged."""
        costs = [start.cost for start in self.starts if start.cost is not None]
        return {
            "starts": len(self.starts),
            "agreeing": sum(math.isclose(cost, self.cost, rel_tol=1e-3, abs_tol=EXACT) for cost in costs) or 1,
            "converged": any(start.cost == self.cost and start.status == "converged" for start in self.starts),
        }


def as_result(kernels: KernelSet, request: Request, found: Decomposition) -> Result:
    """Return a decomposition as a result, whose diagnostics describe the kernels and count no samples."""
    assert request.memory is not None
    problem = Problem(kernels, branches=1, memory=request.memory, structure=request.structure, weights=request.weights)
    misfit = max(math.sqrt(2 * max(found.cost, 0.0)), math.ulp(1.0))
    diagnostics = Diagnostics(
        samples=0,
        rmse=misfit * problem.scale,
        fit_percent=100 * (1 - misfit),
        nmse_db=20 * math.log10(misfit),
        **found._agreement,
        search=Search(estimator=kernels.estimator, kernel_degrees=kernels.degrees, decomposition_cost=found.cost),
    )
    recipe = request.recipe([]).replace(degrees=kernels.degrees, estimator=_estimator(kernels))
    verdict = Verdict(status="doubtful", findings=(_UNCHECKED,))
    return Result(verdict=verdict, system=found.system, recipe=recipe, diagnostics=diagnostics)


def _estimator(kernels: KernelSet) -> dict[str, object] | None:
    """Return the estimator's name and options, if the kernels record them as pwhkit does."""
    try:
        return {"name": kernels.estimator, **json.loads(kernels.estimator_options or "")}
    except (TypeError, ValueError):
        return None
