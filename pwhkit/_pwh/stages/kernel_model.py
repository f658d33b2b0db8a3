"""A decomposition in the form of a model file, which every command that takes a model can use."""

import json
import math

from pwhkit._fitting.refinement import Search
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Diagnostics, Result
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.stages.decompose import Decomposition
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.verdict import Finding, Verdict

_UNCHECKED = Finding(
    check="kernels-only",
    doubtful=True,
    reason="The model was fitted to kernels and has seen no record: its fit is the weighted misfit of the kernels.",
    advice="Check it on measured data with pwhkit validate.",
)


def as_result(found: Decomposition, kernels: KernelSet, request: Request) -> Result:
    """Return a decomposition as a result, whose diagnostics describe the kernels and count no samples."""
    assert request.memory is not None
    problem = Problem(kernels, branches=1, memory=request.memory, structure=request.structure, weights=request.weights)
    misfit = max(math.sqrt(2 * max(found.cost, 0.0)), math.ulp(1.0))
    costs = [start.cost for start in found.starts if start.cost is not None]
    diagnostics = Diagnostics(
        samples=0,
        rmse=misfit * problem.scale,
        fit_percent=100 * (1 - misfit),
        nmse_db=20 * math.log10(misfit),
        starts=len(found.starts),
        agreeing=sum(math.isclose(cost, found.cost, rel_tol=1e-3, abs_tol=1e-14) for cost in costs),
        converged=any(start.cost == found.cost and start.status == "converged" for start in found.starts),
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
