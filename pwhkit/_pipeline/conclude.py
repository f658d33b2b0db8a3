"""A fit → the result that the user gets."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessment import assess, unassessed
from pwhkit._assess.linearization import Linearization
from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._fitting.objective import NoiseModel
from pwhkit._fitting.refinement import Fit
from pwhkit._model.model import Model
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Result
from pwhkit._pipeline.views import distinct
from pwhkit._plugin.base import blame
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.record import Record, placed, unit_conflicts
from pwhkit._schema.verdict import Finding, verdict_of

log = logging.getLogger("pwhkit")

_OF_THE_RESIDUAL = ("residual-structure", "noise-level", "signal", "linear-model", "linearity")


def reported(system: Model, request: Request) -> Model:
    """Return a model in its canonical form, with the count of parameters that its structure gives it."""
    with blame(system), suppress(DeclinedError):
        system = system.canonical()
        system = system._counted(request.structure)
    return system


def conclude(fit: Fit, records: Sequence[Record], request: Request, repairs: Sequence[Repair] = ()) -> Result:
    """Put the model in canonical form, and assess it on the records."""
    log.info("Checking the model")
    system = reported(fit.system, request).replace(**records[0].labels())
    objective = fit.objective or request.objective
    facts = {name: getattr(fit, name) for name in ("starts", "agreeing", "converged", "search")}
    facts |= {"objective": objective.spec() or None, "notes": tuple(dict.fromkeys(n for r in records for n in r.notes))}
    lead = min(system.delay, 0)
    causal, aligned = system.delayed(-lead), [record.aligned(lead) for record in placed(records)]
    advice = "Convert them to one unit, or label them alike."
    findings = [Finding(check="units", doubtful=True, reason=why, advice=advice) for why in unit_conflicts(records)]
    findings += distinct(repair.finding for repair in repairs)
    with single_threaded_blas(), np.errstate(all="ignore"):
        try:
            own = objective.noise and objective.noise.name != _defaults.RANDOM_WALK  # that one sees no other colour
            noise = resolve(NoiseModel, objective.noise if own else _defaults.NOISE_MODEL)
            model = Linearization(causal, aligned, request.structure, objective, noise)
            baseline = partial(request.fit_baseline, beside=causal) if request._baseline_for(system.ports) else None
            facts |= {"baseline": request.baseline.title} if request.baseline else {}
            verdict, diagnostics, uncertainty = assess(model, aligned, baseline, facts)
        except PluginError:
            raise
        except (PwhkitError, ValueError, ArithmeticError, MemoryError) as error:  # a failed check must not lose the fit
            verdict, diagnostics, uncertainty = unassessed(causal, aligned, facts, error)
    if diagnostics.linear_model:
        diagnostics = diagnostics.replace(linear_model=diagnostics.linear_model.delayed(lead))
    return Result(
        verdict=verdict_of([*findings, *_beside(findings, verdict.findings)], verdict.behaviour),
        system=system,
        recipe=request.recipe(records).replace(repairs=[repair.spec() for repair in repairs if repair.is_active]),
        diagnostics=diagnostics,
        uncertainty=uncertainty,
    )


def _beside(flaws: Sequence[Finding], findings: Iterable[Finding]) -> Iterator[Finding]:
    """A flaw that is left in the records explains the residual better than the general checks can."""
    left = [flaw.check for flaw in flaws if flaw.doubtful]
    for finding in findings:
        if not left or finding.check not in _OF_THE_RESIDUAL:
            yield finding
        elif finding.doubtful and finding.check not in left:
            yield finding.replace(advice="Deal with the flaw above first: it may be the cause.")
