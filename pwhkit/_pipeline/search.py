"""Records and a request → a fit: by the family's selector, or from the values given."""

from collections.abc import Callable, Sequence

from pwhkit._errors import PwhkitError
from pwhkit._fitting.refinement import Fit
from pwhkit._model.model import Model
from pwhkit._pipeline import integration
from pwhkit._pipeline.averaging import averaged_records
from pwhkit._pipeline.refine import run_refiner
from pwhkit._pipeline.request import Request, Selector
from pwhkit._pipeline.roles import require_served
from pwhkit._plugin.base import blamed_for_bugs, require_consent
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.record import Record
from pwhkit._schema.sizes import generator

_SEARCH_ONLY = ("branches", "memory", "order", "degrees", "nonlinearity", "estimator", "weights", "starts")


def search(records: Sequence[Record], request: Request, keep: Callable[[Fit], None], open_delay: bool = False) -> Fit:
    """Fit finite records, whose excluded samples hold a guess and whose nuisances are taken out as far as known.

    With `open_delay`, a selector may add to the request's delay.
    """
    if count := request.integrators:
        of_rate = search(
            *integration.rate_task(records, request), lambda fit: keep(integration.integrated(fit, count)), open_delay
        )
        return integration.from_rate(of_rate, records, request, _descended)
    averaged = averaged_records(records, request)
    # An average has no samples to exclude. It finds the form of the model, and all samples then give its values.
    timeless = request.replace(exclude=(), nuisances=()) if averaged else request
    aligned = request.aligned(averaged.records if averaged else records)

    def whole(fit: Fit) -> Fit:
        found = fit.search
        if averaged:
            found = found.replace(noise_variance=averaged.noise_variance, notes=(averaged.note, *found.notes))
        own = None if fit.objective == timeless.objective else fit.objective  # the request's may change later
        return fit.replace(system=request.delayed(fit.system), search=found, objective=own)

    is_open = open_delay and request.memory is None and not isinstance(request.model, Model)
    fit = whole(_fit(aligned, timeless.replace(delay=None) if is_open else timeless, lambda fit: keep(whole(fit))))
    return fit if timeless.objective == request.objective else refit(fit, records, request)


def refit(fit: Fit, records: Sequence[Record], request: Request) -> Fit:
    """Return a fit with its values adjusted to other records or another objective, by a plain descent."""
    if request.integrators:
        return integration.refitted(fit, records, request, _descended)
    return _descended(fit, records, request)


def _descended(fit: Fit, records: Sequence[Record], request: Request) -> Fit:
    if request.refiner is None:
        return fit
    plain = request.refiner.replace(searches=0) if "searches" in type(request.refiner).model_fields else request.refiner
    with single_threaded_blas():
        found = run_refiner(request.replace(refiner=plain), fit.system, records, generator(request.seed))
    return fit.replace(system=found.system, converged=found.converged, objective=found.objective)


def _fit(records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
    """Fit records from which the user's delay has been taken out."""
    start, request = request.model, request.replace(delay=request.delay and 0)
    if isinstance(start, Model) and request.delay is not None:
        request = request.replace(model=(start := start.delayed(-start.delay)))
    if isinstance(start, Model) and request.selector is None:
        return _from_values(start, records, request, keep)
    selector: Selector = request.selector or resolve(Selector, request.kind.default_selector)
    require_served(selector, request.kind)
    require_consent(selector, records, request)

    def checked(fit: Fit) -> Fit:
        if not isinstance(fit, Fit):
            raise TypeError(f"it must give a pwhkit.Fit, not a {type(fit).__name__}.")
        if not fit.system.is_stable_but_for_integrators:
            raise ValueError("it gave an unstable filter.")
        return fit

    with single_threaded_blas(), blamed_for_bugs(selector):
        return checked(selector.select(records, request, lambda fit: keep(checked(fit))))


def _from_values(start: Model, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
    if unused := [name for name in _SEARCH_ONLY if getattr(request, name) is not None]:
        raise PwhkitError(
            f"The model {start.name!r} is fitted from its own values and keeps its sizes, so {unused[0]} has no "
            "effect. Leave it out."
        )
    keep(Fit(system=start, converged=False))
    with single_threaded_blas():
        return Fit(**dict(run_refiner(request, start, records, generator(request.seed))))
