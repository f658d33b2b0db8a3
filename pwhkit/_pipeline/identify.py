"""Records → result."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pwhkit import _defaults
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._fitting.refinement import Fit
from pwhkit._fitting.standardize import require_excitation
from pwhkit._pipeline.conclude import conclude
from pwhkit._pipeline.periodic import Averaged, average_periods, find_period
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Result
from pwhkit._pipeline.roles import Selector
from pwhkit._plugin.base import blame, require_consent
from pwhkit._plugin.choice import Chain, Choice, resolve
from pwhkit._pwh.stages.fir import fit_fir
from pwhkit._resources import single_threaded_blas, time_left, time_limit
from pwhkit._schema.record import Record, as_records

_STOPPED = {
    "interrupt": "The search was interrupted, and this is the best model found until then.",
    "time budget": "The time budget ran out, and this is the best model found within it. Allow more time to finish.",
}


def identify(
    u: Any,
    y: Any = None,
    *,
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
    weights: Mapping[int, float] | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    time_budget: float | None = None,
    **unknown: Any,
) -> Result:
    """Identify a system from an input and an output, a record, or a list of records.

    What is not given is chosen from the data. `memory` (the largest lags of the front and back filters) means
    FIR filters, `order` IIR filters, and `degrees` a polynomial. `delay` and `period` are in samples. When
    `time_budget` seconds have passed, or on an interrupt, the best model so far is returned with a warning.
    """
    arguments = {name: value for name, value in locals().items() if name not in ("u", "y", "unknown")}
    request, records = Request.from_arguments(**arguments, **unknown), as_records(u, y)
    require_excitation(records)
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
    return conclude(fit.replace(system=request.delayed(fit.system), search=search), records, request)


def _averaged(records: Sequence[Record], request: Request) -> Averaged | None:
    """Average the periods of an input that is said or found to repeat."""
    memory, delay = sum(request.memory or ()), request.delay or 0
    period = request.period or find_period(records, shortest=4 * (memory + delay))
    if period is None:
        return None
    return average_periods(records, period, delay + (period // 8 if request.memory is None else memory))


def _fit(records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
    """Fit records from which the user's delay has been taken out."""
    request, function = request.replace(delay=request.delay and 0), request.function()
    if request.branches and request.memory and function is not None and not function.has_open_size:
        return fit_fir(records, request, keep)
    selector: Selector = request.selector or resolve(Selector, _defaults.SELECTOR)
    require_consent(selector, records, request)

    def checked(fit: Fit) -> Fit:
        if not isinstance(fit, Fit):
            raise TypeError(f"it must give a pwhkit.Fit, not a {type(fit).__name__}.")
        if not all(branch.front.is_stable and branch.back.is_stable for branch in fit.system.branches):
            raise ValueError("it gave an unstable filter.")
        return fit

    with single_threaded_blas():
        try:
            return checked(selector.select(records, request, lambda fit: keep(checked(fit))))
        except PwhkitError:
            raise  # a verdict on the records or the request, not a fault of the selector
        except Exception:
            with blame(selector):
                raise
