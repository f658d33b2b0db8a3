"""Records → result."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from pwhkit import _defaults
from pwhkit._display.live import notebook_progress
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._model.model import Model
from pwhkit._pipeline.conclude import conclude
from pwhkit._pipeline.families import for_ports
from pwhkit._pipeline.fit_state import FitState
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.result import Result
from pwhkit._pipeline.screening import screened_fit
from pwhkit._pipeline.validation_data import with_fingerprints
from pwhkit._plugin.choice import Chain, Choice
from pwhkit._resources import time_left, time_limit
from pwhkit._schema.record import Record, as_records
from pwhkit._signals.measured import from_frames
from pwhkit._signals.picking import Names, Wish

_STOPPED = {
    "interrupt": "The search was interrupted, and this is the best model found until then.",
    "time budget": "The time budget ran out, and this is the best model found within it. Allow more time to finish.",
}


def identify(
    u: Any,
    y: Any = None,
    *,
    input: Names = None,
    output: Names = None,
    model: Choice | type[Model] | None = None,
    branches: int | None = None,
    memory: tuple[int, int] | None = None,
    order: tuple[int, int] | None = None,
    delay: int | None = None,
    period: int | None = None,
    integrators: int | None = None,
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
    screens: Sequence[Choice] = (),
    baseline: Choice | None = None,
    averager: Choice | None = _defaults.AVERAGER,
    weights: Mapping[int, float] | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    time_budget: float | None = None,
    **unknown: Any,
) -> Result:
    """Identify a model from an input and an output, a record, or a list of records.

    pandas' and xarray's objects keep their names, units and times. `input` and `output` name the columns of a frame.

    What is not given is chosen from the data. `memory` (the largest lags of the front and back filters) means
    FIR filters, `order` IIR filters, and `degrees` a polynomial. `delay` and `period` are in samples. When
    `time_budget` seconds have passed, or on an interrupt, the best model so far is returned with a warning.

    `integrators` is how often the device integrates, as for a position or a level. The sizes then are the rate's.

    `model` names a kind of model, or is a model whose values the fit starts from; "any" tries every family and keeps
    the best. Signals of shape (samples, channels), or complex ones, go to a family that takes them.

    `loss`, `noise_model`, `nuisances` and the ranges of samples to `exclude` make up the `Objective`.

    Flaws in the records are repaired or named. Among `screens`, "no-drift" turns one check off, and "none" all.
    """
    arguments = {
        name: value for name, value in locals().items() if name not in ("u", "y", "input", "output", "unknown")
    }
    u, y = from_frames(u, y, (Wish("input", input), Wish("output", output)))
    request, records = Request.from_arguments(**arguments, **unknown), as_records(u, y, gaps=True, any_ports=True)
    request = for_ports(request, records[0].ports)
    _require_spans(request, records)
    kept: list[FitState] = []

    def keep(state: FitState) -> None:
        kept[:] = [state]

    with notebook_progress(), time_limit(request.time_budget):
        try:
            state = screened_fit(records, request, keep)
            stopped_by = "time budget" if time_left() <= 0 else state.fit.search.stopped_by
        except KeyboardInterrupt:
            if not kept:
                raise
            state, stopped_by = kept[0], "interrupt"
    fit = state.fit.replace(objective=state.objective, search=state.fit.search.replace(families=state.families))
    if stopped_by:
        fit = fit.replace(
            search=fit.search.replace(stopped_by=stopped_by, notes=(*fit.search.notes, _STOPPED[stopped_by]))
        )
        warnings.warn(_STOPPED[stopped_by], PwhkitWarning, 2)
    complete, repairs = state.complete, [repair for repair in state.repairs.values() if repair]
    if outputs := vars(state).get("outputs"):
        outputs.problem._forget()  # a reference cycle may keep the problem until the next collection
    del state, kept[:], outputs  # their signals are as long as the records
    with notebook_progress():
        result = conclude(fit, complete, request, repairs)
    result = result.replace(diagnostics=with_fingerprints(result, records))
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
