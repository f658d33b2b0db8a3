"""A fit → the result that the user gets."""

from collections.abc import Sequence

from pwhkit._pipeline.request import Request
from pwhkit._problem.output_problem import OutputProblem
from pwhkit._schema.record import Record
from pwhkit._schema.refinement import Fit
from pwhkit._schema.result import Diagnostics, Result


def conclude(fit: Fit, records: Sequence[Record], request: Request) -> Result:
    """Put the system in canonical form, and assess it on the records."""
    system = fit.system.canonical().replace(**records[0].labels())
    problem = OutputProblem(system, records)
    rmse = (2 * problem.cost(problem.start) * problem.variance) ** 0.5
    diagnostics = Diagnostics(samples=problem.samples, rmse=rmse, search=fit.search)
    return Result(system=system, recipe=request.recipe(records), diagnostics=diagnostics)
