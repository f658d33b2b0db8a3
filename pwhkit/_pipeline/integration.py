"""Fitting a device that integrates.

A family searches among stable models, so it is given the differenced output: the rate. The model that it finds is then
integrated, and a descent on the records themselves gives its values.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.linearization import with_fitted_states
from pwhkit._errors import PwhkitError
from pwhkit._fitting.objective import NoiseModel, Objective
from pwhkit._fitting.refinement import Fit
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import effective_samples
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.roles import takes_objective
from pwhkit._plugin.base import blame
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

Descend: TypeAlias = Callable[[Fit, Sequence[Record], Request], Fit]

_RATE_EVIDENCE = 9  # noise variances that a constant rate must gain: three standard errors
_FEWEST_INDEPENDENT = 200  # however slow the errors are, a rate that gains 5 % is kept
_ROUNDING = 1e-18  # of the output's variance: what a long sum leaves in a fit to data without noise
_START = 50  # samples that give the level at the start
_NOTE = "The search ran on the differenced output, and the errors of its candidates are those of the rate."


def rate_task(records: Sequence[Record], request: Request) -> tuple[list[Record], Request]:
    """Return the differenced records, and the request for a stable model of them."""
    count = request.integrators or 0
    if isinstance(request.model, Model) or request.kind.integrated is Model.integrated:
        raise PwhkitError(
            f"The model {request.kind.name!r} is fitted in the form given, so integrators has no effect. Leave it out, "
            "and let the model itself integrate."
        )
    if min(map(len, records)) <= count + 1:
        raise PwhkitError(f"Too few samples: a record of {min(map(len, records))} has no rate to fit. Record more.")
    rates = [record[count:].replace(y=np.diff(record.y, count)) for record in records]
    exclude = [span._replace(stop=span.stop + count) for span in request.exclude]
    noise = request.noise_model or (_walk(count, differenced=True) if takes_objective(request.refiner) else None)
    return rates, request.replace(integrators=None, differenced=count, exclude=exclude, noise_model=noise)


def integrated(fit: Fit, count: int) -> Fit:
    """Return a fit of the rate as one of the output."""
    with blame(fit.system):
        system = fit.system.integrated(count)
        if not isinstance(system, Model):
            raise PwhkitError(f"its integrated() must return a pwhkit.Model, not {system!r:.80}.")
    search = fit.search.replace(noise_variance=None, notes=(*fit.search.notes, _NOTE))
    return fit.replace(system=system, objective=None, search=search)


def from_rate(fit: Fit, records: Sequence[Record], request: Request, descend: Descend) -> Fit:
    """Return the fit of the output that follows from one of the rate. A constant rate must earn its place."""
    count = request.integrators or 0
    free = _best(integrated(fit, count), records, request, descend)
    if not getattr(fit.system, "offset", 0.0) or not _can_descend(request):
        return free.fit
    held = _best(integrated(fit.replace(system=fit.system.replace(offset=0.0)), count), records, request, descend)
    evidence = max(free.independent, _FEWEST_INDEPENDENT) * np.log(held.error / free.error)
    return held.fit if evidence < _RATE_EVIDENCE else free.fit


def refitted(fit: Fit, records: Sequence[Record], request: Request, descend: Descend) -> Fit:
    """Fit the values of an integrating model, and allow for a random walk unless its residual has none."""
    return _best(fit, records, request, descend).fit


class _Judged(NamedTuple):
    fit: Fit
    error: float
    """The mean square of the whitened residual."""
    independent: float
    """The samples that it is worth."""


def _best(fit: Fit, records: Sequence[Record], request: Request, descend: Descend) -> _Judged:
    if not _can_descend(request):
        return _judged(fit, records, request)
    first = _judged(descend(fit, records, _weighted(request)), records, request)
    if request.noise_model:
        return first
    # The start's own error looks like a random walk, and a fit that allows for one is slow to remove it.
    plain = _judged(descend(first.fit, records, request), records, request)
    return plain if plain.error < first.error else first


def _weighted(request: Request) -> Request:
    return request.replace(noise_model=request.noise_model or _walk(request.integrators or 1))


def _judged(fit: Fit, records: Sequence[Record], request: Request) -> _Judged:
    """Measure a fit under the noise model. A random walk that is found becomes the fit's own objective."""
    system, objective = fit.system, _weighted(request).objective
    objective = objective.replace(loss=fit.objective.loss) if fit.objective else objective
    with single_threaded_blas():
        problem, x = with_fitted_states(system, records, objective)
    errors, residuals = problem.errors(x), problem.residuals(x)
    if "offset" in type(system).model_fields:
        # The offset and the initial level have one effect. With this split, a run from rest begins as the records do.
        left = (residuals[0] - problem._nuisance(x, 0))[:_START]
        early = slice(problem.skip, problem.skip + len(left))
        level = np.median(records[0].y[early] + left - system.simulate(records[0].u)[early])
        system = system.replace(offset=system.offset + float(level))
    is_plain = len(problem._weighting.whitener) == 1 or _mean_square(residuals) < _ROUNDING * problem.variance
    own = Objective(loss=objective.loss, noise=request.noise_model if is_plain else objective.noise)
    is_asked = own == Objective(loss=request.loss, noise=request.noise_model)
    fit = fit.replace(system=system, objective=None if is_asked else own)
    return _Judged(fit, _mean_square(errors) + EXACT**2 * problem.variance, effective_samples(errors))


def _mean_square(signals: Sequence[Array]) -> float:
    return float(np.square(np.concatenate(signals)).mean())


def _walk(count: int, differenced: bool = False) -> NoiseModel:
    options = {"name": _defaults.RANDOM_WALK, "integrators": count, "differenced": differenced}
    noise: NoiseModel = resolve(NoiseModel, options)
    return noise


def _can_descend(request: Request) -> bool:
    """Other refiners and structures take no integrator, so the fit of the rate stands."""
    refiner = request.refiner
    return bool(refiner and refiner.any_model and takes_objective(refiner)) and (
        request.structure.name == _defaults.STRUCTURE
    )
