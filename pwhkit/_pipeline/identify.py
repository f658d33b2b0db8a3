"""Records → result."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pwhkit import _defaults
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._fitting.refinement import Fit
from pwhkit._fitting.standardize import require_excitation
from pwhkit._model.model import Model
from pwhkit._pipeline.conclude import conclude
from pwhkit._pipeline.refine import run_refiner
from pwhkit._pipeline.request import Request, Selector
from pwhkit._pipeline.result import Result
from pwhkit._pipeline.roles import Averaged, require_served
from pwhkit._plugin.base import Plugin, blame, require_consent
from pwhkit._plugin.choice import Chain, Choice, resolve
from pwhkit._resources import single_threaded_blas, time_left, time_limit
from pwhkit._schema.record import Record, as_records, placed
from pwhkit._schema.sizes import generator

_SEARCH_ONLY = ("branches", "memory", "order", "degrees", "nonlinearity", "estimator", "weights", "starts")
_STOPPED = {
    "interrupt": "The search was interrupted, and this is the best model found until then.",
    "time budget": "The time budget ran out, and this is the best model found within it. Allow more time to finish.",
}


def identify(
    u: Any,
    y: Any = None,
    *,
    model: Choice | type[Model] | None = None,
    branches: int | None = None,
    memory: tuple[int, int] | None = None,
    order: tuple[int, int] | None = None,
    delay: int | None = None,
    period: int | None = None,
    degrees: Sequence[int] | None = None,
    nonlinearity: Choice | None = None,
    estimator: Choice | None = None,
    initializer: Choice = _defaults.INITIALIZER,
    backend: Chain = _defaults.BACKEND,
    structure: Choice = _defaults.STRUCTURE,
    refiner: Choice | None = _defaults.REFINER,
    selector: Choice | None = None,
    loss: Choice | None = None,
    noise_model: Choice | None = None,
    nuisances: Sequence[Choice] = (),
    exclude: Sequence[Any] = (),
    baseline: Choice | None = None,
    averager: Choice | None = _defaults.AVERAGER,
    weights: Mapping[int, float] | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    time_budget: float | None = None,
    **unknown: Any,
) -> Result:
    """Identify a model from an input and an output, a record, or a list of records.

    What is not given is chosen from the data. `memory` (the largest lags of the front and back filters) means
    FIR filters, `order` IIR filters, and `degrees` a polynomial. `delay` and `period` are in samples. When
    `time_budget` seconds have passed, or on an interrupt, the best model so far is returned with a warning.

    `model` names a kind of model, or is a model whose values the fit starts from. `loss`, `noise_model`, `nuisances`
    and the ranges of samples to `exclude` make up the `Objective`.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("u", "y", "unknown")}
    request, records = Request.from_arguments(**arguments, **unknown), placed(as_records(u, y))
    require_excitation(records)
    _require_spans(request, records)
    kept: list[Fit] = []

    def keep(fit: Fit) -> None:
        kept[:] = [fit]

    with time_limit(request.time_budget):
        averaged = _averaged(records, request)
        try:
            fit = _fit(request.aligned(averaged.records if averaged else records), request, keep)
            stopped_by = "time budget" if time_left() <= 0 else fit.search.stopped_by
        except KeyboardInterrupt:
            if not kept:
                raise
            fit, stopped_by = kept[0], "interrupt"
    search = fit.search
    if averaged:
        search = search.replace(noise_variance=averaged.noise_variance, notes=(averaged.note, *search.notes))
    if stopped_by:
        search = search.replace(stopped_by=stopped_by, notes=(*search.notes, _STOPPED[stopped_by]))
        warnings.warn(_STOPPED[stopped_by], PwhkitWarning, 2)
    result = conclude(fit.replace(system=request.delayed(fit.system), search=search), records, request)
    if doubts := result.verdict.doubts:
        warnings.warn(" ".join(["The fit is doubtful.", *map(str, doubts)]), PwhkitWarning, stacklevel=2)
    return result


def _require_spans(request: Request, records: Sequence[Record]) -> None:
    for span in request.exclude:
        if span.record >= len(records) or span.start >= len(records[span.record]):
            raise PwhkitError(
                f"There are no samples {span.start}:{span.stop} to exclude in record {span.record}. "
                "Records and samples count from 0."
            )


def _averaged(records: Sequence[Record], request: Request) -> Averaged | None:
    """Average the periods of an input that is said or found to repeat. An average has no samples to exclude."""
    if request.averager is None or request.exclude or request.nuisances:
        return None
    memory = request.memory and sum(request.memory)
    with _blamed(request.averager):
        averaged = request.averager.average(records, request.period, memory, request.delay or 0)
        if averaged is not None and not isinstance(averaged, Averaged):
            raise TypeError(f"it must give a pwhkit.Averaged or None, not a {type(averaged).__name__}.")
    return averaged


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
        if not fit.system.is_stable:
            raise ValueError("it gave an unstable filter.")
        return fit

    with single_threaded_blas(), _blamed(selector):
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


@contextmanager
def _blamed(plugin: Plugin) -> Iterator[None]:
    """Name a plugin in its errors, except in a `PwhkitError`: that is a verdict on the records or the request."""
    try:
        yield
    except PwhkitError:
        raise
    except Exception:
        with blame(plugin):
            raise
