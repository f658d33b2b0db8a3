"""A fit → the result that the user gets."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np

from pwhkit._assess.covariance import Covariance
from pwhkit._assess.linear_model import fit_linear
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.ranges import ranges
from pwhkit._assess.residual_tests import examine
from pwhkit._assess.score import free_run_score, output_spread, score
from pwhkit._assess.validation import Score
from pwhkit._assess.verdict import Judge
from pwhkit._errors import PluginError, PwhkitError, PwhkitWarning
from pwhkit._fitting.refinement import Fit
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Diagnostics, Result
from pwhkit._pwh.model.system import System
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.record import Record
from pwhkit._schema.verdict import Finding, Verdict

log = logging.getLogger("pwhkit")


def conclude(fit: Fit, records: Sequence[Record], request: Request) -> Result:
    """Put the system in canonical form, assess it on the records, and warn if it is doubtful."""
    log.info("Checking the model")
    system = fit.system.canonical().replace(**records[0].labels())
    with single_threaded_blas(), np.errstate(all="ignore"):
        try:
            result = _assessed(fit, system, records, request)
        except PluginError:
            raise
        except (PwhkitError, ValueError, ArithmeticError, MemoryError) as error:  # a failed check must not lose the fit
            result = _unassessed(fit, system, records, request, error)
    if doubts := result.verdict.doubts:
        warnings.warn(" ".join(["The fit is doubtful.", *map(str, doubts)]), PwhkitWarning, stacklevel=3)
    return result


def _assessed(fit: Fit, system: System, records: Sequence[Record], request: Request) -> Result:
    model = Linearization(system, records, request.structure)
    spread, linear = output_spread(records, model.skip), fit_linear(records, system)
    diagnostics = _diagnostics(fit, system, records, model.skip, score(model.residuals, spread))
    covariance = Covariance(model, diagnostics.nonlinearity_ranges)
    whitened = covariance.whitened()
    model.release()
    tests = examine(system, records, model.residuals, spread, model.residuals, whitened)
    diagnostics = diagnostics.replace(
        **tests.fields(),
        linear=free_run_score(linear, records, max(model.skip, 1), spread, model.noise.mean_square),
        linear_model=linear,
    )
    return Result(
        verdict=Judge(model, covariance, diagnostics, spread, tests.share).verdict(),
        system=system,
        recipe=request.recipe(records),
        diagnostics=diagnostics,
        uncertainty=covariance.uncertainty(),
    )


def _unassessed(fit: Fit, system: System, records: Sequence[Record], request: Request, error: Exception) -> Result:
    skip = min(system.memory(), min(map(len, records)) // 2)
    figures = free_run_score(system, records, skip, output_spread(records, skip), 0.0)
    finding = Finding(
        check="assessment",
        doubtful=True,
        reason=f"The model could not be checked, and has no confidence bands. {str(error).rstrip('.')}.",
        advice="Validate it on other data.",
    )
    return Result(
        verdict=Verdict(status="doubtful", findings=(finding,)),
        system=system,
        recipe=request.recipe(records),
        diagnostics=_diagnostics(fit, system, records, skip, figures),
    )


def _diagnostics(fit: Fit, system: System, records: Sequence[Record], skip: int, figures: Score) -> Diagnostics:
    input_range, *nonlinearity_ranges = ranges(system, [record.u for record in records])
    return Diagnostics(
        **dict(figures),
        samples=sum(len(record) - skip for record in records),
        skip=skip,
        input_range=input_range,
        nonlinearity_ranges=tuple(nonlinearity_ranges),
        starts=fit.starts,
        agreeing=fit.agreeing,
        converged=fit.converged,
        search=fit.search,
        notes=tuple(dict.fromkeys(note for record in records for note in record.notes)),
    )
