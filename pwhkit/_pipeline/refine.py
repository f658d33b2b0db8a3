"""Model and records → a better model."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import system_of
from pwhkit._display.live import notebook_progress
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._fitting.refinement import Fit, Refinement
from pwhkit._fitting.standardize import Standardized, can_standardize
from pwhkit._model.model import Model, require_ports
from pwhkit._pipeline.conclude import conclude, reported
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Concluded, Result
from pwhkit._pipeline.roles import require_served, takes_objective
from pwhkit._plugin.base import blame, require_consent
from pwhkit._plugin.choice import Choice
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.ports import sample
from pwhkit._schema.record import Record, Records
from pwhkit._schema.sizes import generator
from pwhkit._signals.measured import records_for

log = logging.getLogger("pwhkit")


class Refined(Refinement, Concluded):
    """What `refine` returns: a `Refinement` that has a `verdict`, and can be saved."""


def refine(
    model: Result | Model,
    records: Records,
    *,
    refiner: Choice = _defaults.REFINER,
    structure: Choice = _defaults.STRUCTURE,
    seed: int | None = 0,
    loss: Choice | None = None,
    noise_model: Choice | None = None,
    nuisances: Sequence[Choice] = (),
    exclude: Sequence[Any] = (),
) -> Refined:
    """Fit a model to records, starting from its present values and keeping its sizes, kinds and delay."""
    arguments = {name: value for name, value in locals().items() if name not in ("model", "records")}
    rng = generator(seed)
    request = Request.from_arguments(model=system_of(model), **arguments)
    given = records_for(system_of(model), records, gaps=False)
    require_ports(system_of(model), given[0].ports)
    with notebook_progress(), single_threaded_blas():
        found = run_refiner(request, system_of(model), given, rng)
    refined = Refined(**dict(found) | {"system": reported(found.system, request)})
    return refined._concluded_by(partial(_concluded, given, request))


def _concluded(records: Sequence[Record], request: Request, refined: Refined) -> Result:
    return conclude(Fit(**dict(refined)), records, request)


def run_refiner(request: Request, system: Model, records: Sequence[Record], rng: np.random.Generator) -> Refinement:
    """Run the request's refiner, in standard units if the model can change its own, and check what it returns."""
    refiner, structure, objective = request.refiner, request.structure, request.objective
    if refiner is None:
        raise PwhkitError(f"The model {system.name!r} is fitted by a refiner, and none was given. Name one.")
    lead, options = min(system.delay, 0), {} if objective.is_plain else {"objective": objective}
    system, records = system.delayed(-lead), [record.aligned(lead) for record in records]
    require_served(refiner, system)
    if options and not takes_objective(refiner):
        raise DeclinedError(
            f"{refiner._label()} declines: it knows only least squares on every sample. Choose another refiner, or let "
            "its refine() take the keyword objective."
        )
    units = None
    if can_standardize(system):
        # A shift of the input holds once transients have died, which behind a very slow pole they never do.
        settles = system.settling_time(1 / np.e, records[0].u) < max(map(len, records))
        centre = (
            settles
            and structure._survives_centring
            and system.shifted(sample(np.ones_like(records[0].u[0]))) is not None
        )
        units = Standardized(records, centre=centre)
        system, records = units.convert(system), units.records
    require_consent(refiner, system, records, structure)
    log.info("Refining %d parameters with %s", system.parameter_count, refiner.name)
    with blame(refiner):
        found = refiner.refine(system, records, structure, rng, **options)
        if isinstance(found, Model):
            found = Refinement(system=found)
        if not isinstance(found, Refinement):
            raise PwhkitError(f"it must return a pwhkit.System or Refinement, not a {type(found).__name__}.")
        if not found.system.is_stable_but_for_integrators:
            raise PwhkitError("it returned an unstable filter.")
        fitted = units.restore(found.system) if units else found.system
    return Refinement(**dict(found) | {"system": fitted.delayed(lead)})
