"""Records, made ready to score a finished model on: which samples count, and what is known to be wrong with them."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import Assessed, Diagnostics
from pwhkit._errors import PwhkitError
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.refinement import Fit
from pwhkit._fitting.weighting import Weighting
from pwhkit._model.model import Model
from pwhkit._numerics.signals import interpolated
from pwhkit._pipeline.fit_outputs import FitOutputs
from pwhkit._pipeline.repair import Repair, filled, repaired_signals
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.screen import TrialFit
from pwhkit._pipeline.screening import chosen_screens, first_look, screens_for
from pwhkit._pipeline.views import distinct
from pwhkit._plugin.base import blamed_for_bugs
from pwhkit._schema.base import Array
from pwhkit._schema.ports import chosen, from_real_channels, missing, real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.spans import Span, mask_of, spans_of
from pwhkit._schema.traces import signals_of
from pwhkit._schema.verdict import Finding

_MOST_UNSCORED = 0.5  # of the samples: beyond it, the rest may not stand for the record
_PLAIN_KEYS = ("check", "interpolated_input", "input_channel")


class Prepared(NamedTuple):
    """Records with a complete input, and an output that is NaN where it is not to be scored."""

    records: tuple[Record, ...]
    findings: tuple[Finding, ...] = ()


def fingerprint(record: Record) -> str:
    """Return a digest of the samples, in single precision so that it outlasts a copy as text."""
    with np.errstate(over="ignore"):
        samples = np.vstack([real_channels(record.u), real_channels(record.y)]).astype("<f4")
    return hashlib.sha256(np.where(np.isfinite(samples), samples, np.inf).astype("<f4").tobytes()).hexdigest()[:16]


def with_fingerprints(result: Assessed, records: Sequence[Record]) -> Diagnostics:
    """Return the diagnostics, able to recognise the records if the fit knows of something particular to them."""
    objective = result.diagnostics.objective or {}
    particular = {"excluded", "nuisances"} & objective.keys() or any(item.spans for item in result.verdict.findings)
    changed = any(_screen_options(repair) for repair in result.recipe.repairs)
    return result.diagnostics.replace(fingerprints=tuple(map(fingerprint, records)) if particular or changed else ())


def as_in_fitting(result: Assessed, records: Sequence[Record]) -> Prepared | None:
    """Return records as the fit saw them, with its findings; or None if it saw others, or cannot be repeated."""
    known = result.diagnostics.fingerprints
    prints = [fingerprint(record) for record in records] if known else []
    if not prints or not set(prints) <= set(known):
        return None
    numbers = [known.index(item) for item in prints]

    def renumbered(spans: Any) -> list[Span]:
        return [Span(new, *span[1:]) for new, old in enumerate(numbers) for span in spans if span[0] == old]

    spec: dict[str, Any] = result.diagnostics.objective or {}
    excluded, terms = renumbered(spec.get("excluded", ())), spec.get("nuisances", ())
    bridged: dict[Any, list[Span]] = defaultdict(list)
    for repair in result.recipe.repairs:
        bridged[repair.get("input_channel", 0)] += renumbered(repair.get("interpolated_input", ()))
    records = [_interpolated(record, index, bridged) for index, record in enumerate(records)]
    for repair in result.recipe.repairs:
        if options := _screen_options(repair):
            change = _signal_change(result, options, records) if prints == list(known) else None
            if change is None:
                return None
            records = list(repaired_signals(records, [change]))
    if terms:
        own = [t | {"record": new} for new, old in enumerate(numbers) for t in terms if t.get("record") in (None, old)]
        records = _without_nuisances(result.system, records, Objective(nuisances=own, excluded=excluded))
    note = Finding(
        check="training-data",
        reason="These are the data that the model was fitted to, and they are scored with the fit's repairs.",
        advice="Only other data show how well it predicts.",
    )
    repaired = [repair.get("check") for repair in result.recipe.repairs]
    found = [
        item.replace(spans=renumbered(item.spans))
        for item in result.verdict.findings
        if item.spans or item.doubtful or item.check in repaired
    ]
    return Prepared(_blanked(records, excluded), (note, *found))


def _interpolated(record: Record, index: int, spans: Mapping[Any, list[Span]]) -> Record:
    """Return a record with straight lines across the spans of each real input."""
    rows = [
        interpolated(row, mask_of(spans[channel], index, 0, len(record)))
        for channel, row in enumerate(real_channels(record.u))
    ]
    return record.replace(u=from_real_channels(rows, record.ports.is_complex))


def with_gaps_bridged(system: Model, records: Sequence[Record]) -> Prepared:
    """Return records in which missing inputs are interpolated, and the outputs that those reach are not scored."""
    if all(np.isfinite(record.u).all() and np.isfinite(record.y).all() for record in records):
        return Prepared(tuple(records))
    request = Request.from_arguments(screens=["none", _defaults.SCREENS[0]])
    state = first_look(records, request)
    repairs = {name: repair for name, repair in state.repairs.items() if repair}
    for name, screen in screens_for(records, request).items():
        if name in repairs and repairs[name].input:
            # If the records are too short to tell the model's reach, the first guess stands.
            with suppress(PwhkitError, ValueError, ArithmeticError):
                trial = TrialFit(replace(state, latest=Fit(system=system)), name)
                state = state.changed(name, screen.after(trial, repairs[name]))
    prepared = _blanked(state.measured, state.request.exclude)
    unscored = np.concatenate([missing(record.y) for record in prepared])
    advice = "The input was interpolated there. " * any(bool(repair.input) for repair in repairs.values())
    advice += f"{unscored.sum():,} of {len(unscored):,} outputs are not scored."
    findings = distinct(repair.finding for repair in repairs.values())
    doubtful = unscored.mean() > _MOST_UNSCORED
    return Prepared(prepared, tuple(finding.replace(doubtful=doubtful, advice=advice) for finding in findings))


def _screen_options(repair: dict[str, Any]) -> dict[str, Any]:
    """Return what a recipe holds of a repair, other than arguments of `identify` and plain interpolation."""
    return {key: value for key, value in repair.items() if key not in (*_PLAIN_KEYS, *Request.model_fields)}


def _signal_change(result: Assessed, options: dict[str, Any], records: Sequence[Record]) -> Repair | None:
    """Return a repair of the signals again, from the screen that takes what the recipe recorded of it as options."""
    with suppress(PwhkitError):
        request = Request.from_arguments(screens=result.recipe.screens, delay=result.system.delay)
        for screen in chosen_screens(request).values():
            if options.keys() <= type(screen).model_fields.keys():
                with blamed_for_bugs(screen):
                    return screen.replace(**options).before(
                        filled(records, spans_of([~np.isfinite(r.y) for r in records])), request
                    )
    return None


def _blanked(records: Sequence[Record], excluded: Sequence[Span]) -> tuple[Record, ...]:
    return tuple(
        record.replace(y=chosen(mask_of(excluded, index, 0, len(record)), np.nan, record.y))
        for index, record in enumerate(records)
    )


def _without_nuisances(system: Model, records: Sequence[Record], objective: Objective) -> list[Record]:
    """Subtract the nuisances, in the amounts that fit best beside the model and its initial states."""
    outputs = FitOutputs(system, filled(records, objective.excluded), objective)
    signals = Weighting(objective, records, 0, 1.0).nuisances

    def nuisance(index: int) -> Array:  # also over the first samples, which the fit does not cover
        known, fitted = outputs.known[index], outputs.guesses[index] - outputs.modelled[index]
        return np.asarray(np.linalg.lstsq(signals[index][:, known].T, fitted[known])[0] @ signals[index])

    found = signals_of([nuisance(index) for index in range(len(signals))], system.ports)
    return [record.replace(y=record.y - own) for record, own in zip(records, found, strict=True)]
