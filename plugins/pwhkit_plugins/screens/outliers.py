"""Spikes, filler values, and stretches in which the output is stuck or zeroed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pwhkit import Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import spans_of
from pwhkit_plugins.screens._exclusion import (
    Masks,
    bridged_inputs,
    difference,
    exclusion,
    marks_any,
    masks_of,
    reached_outputs,
    union,
)
from pwhkit_plugins.screens._false_inputs import LONGEST_SPIKE, confirmed_inputs, suspect_inputs
from pwhkit_plugins.screens._large_residuals import large_residuals, noise_scale
from pwhkit_plugins.screens._stuck import stuck_in_fit, stuck_without_model
from pwhkit_plugins.screens._wild import fitted_spikes, wild_inputs, wild_samples
from pwhkit_plugins.screens._wording import count, covered, where

_BRIDGE = 3  # samples between outliers that count as one burst


class Outliers(Screen):
    """Samples that are far from the others, or far from a model that fits the others.

    A model's own errors can be large too, but they come at the ends of its range, and at the steep parts of its
    curves. Those samples have a high leverage. So each suspect is held against the samples of like leverage, and
    against the tail of the residual's own distribution.
    """

    name = "outliers"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        inputs, outputs = zip(*map(wild_samples, records), strict=True)
        stuck = difference([stuck_without_model(record) for record in records], outputs)
        excluded = masks_of(request.exclude, records)
        suspects = [suspect_inputs(record, ~own) for record, own in zip(records, excluded, strict=True)]
        return _repair(records, outputs, stuck, union(inputs, suspects), None)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        found, fitted = _in_residual(trial, earlier), fitted_spikes(trial)
        if not marks_any(fitted):
            return found
        # The search has followed some spikes. They are outliers if a search without them does not predict them.
        spikes = union(fitted, _marked(found, trial))
        if inputs := bridged_inputs(found):
            spikes = difference(spikes, inputs)
        suspect = _repair(trial.records, spikes, _marked(None, trial), inputs, trial)
        again = _marked(_in_residual(trial.under(suspect, "search"), suspect), trial)
        is_confirmed = any((spike & outlier).any() for spike, outlier in zip(fitted, again, strict=True))
        return suspect if is_confirmed else found


def _marked(repair: Repair | None, trial: TrialFit) -> Masks:
    return masks_of(repair.finding.spans if repair else (), trial.records)


def _in_residual(trial: TrialFit, earlier: Repair | None) -> Repair | None:
    residuals, records, marked = trial.open_residuals(), trial.records, _marked(earlier, trial)
    # What the fit cannot see, such as a record's first samples, is judged as it was without a model.
    unseen: Masks = [_ends(np.isnan(residual)) & mask for residual, mask in zip(residuals, marked, strict=True)]
    if inputs := bridged_inputs(earlier):
        wild = [wild_inputs(np.nan_to_num(r.u, nan=float(np.nanmedian(r.u)))) for r in trial.recorded]
        kept = confirmed_inputs(inputs, wild, trial, residuals)
        if not all(map(np.array_equal, inputs, kept)):
            return _repair(records, difference(marked, inputs), _marked(None, trial), kept, trial)
        # What a bad input has reached is no further flaw.
        unseen, reached = difference(unseen, inputs), reached_outputs(inputs, trial)
        residuals = [np.where(mask, np.nan, residual) for mask, residual in zip(reached, residuals, strict=True)]
    joined = np.concatenate(residuals)
    if np.isnan(joined).all():
        return earlier
    scale = noise_scale(joined, trial)
    stuck = [stuck_in_fit(record, residual, scale) for record, residual in zip(records, residuals, strict=True)]
    far = large_residuals(np.abs(np.where(np.concatenate(stuck), np.nan, joined)), scale, trial)
    bursts = spans_of(np.split(far, np.cumsum([*map(len, records)])[:-1]), _BRIDGE)
    return _repair(records, union(unseen, masks_of(bursts, records)), stuck, inputs, trial)


def _ends(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the runs of True with which a mask begins and ends."""
    return np.asarray(np.logical_and.accumulate(mask) | np.logical_and.accumulate(mask[::-1])[::-1])


def _repair(
    records: Sequence[Record], spikes: Masks, stuck: Masks, inputs: Masks, trial: TrialFit | None
) -> Repair | None:
    if not marks_any([*spikes, *stuck, *inputs]):
        return None
    reasons = []
    if spans := tuple(span for span in spans_of(inputs) if span.stop - span.start <= LONGEST_SPIKE):
        reasons.append(f"The input has {count(covered(spans), 'wild sample')}, {where(spans, records)}.")
    if spans := tuple(span for span in spans_of(inputs) if span.stop - span.start > LONGEST_SPIKE):
        reasons.append(f"The input is stuck or zeroed for {count(covered(spans), 'sample')}, {where(spans, records)}.")
    if spans := spans_of(spikes):
        values = np.concatenate([record.y[mask] for record, mask in zip(records, spikes, strict=True)])
        distances = np.abs(values - np.nanmedian(records[0].y))
        worst = np.nan if np.isnan(distances).all() else values[np.nanargmax(distances)]
        reasons.append(
            f"The output has {count(covered(spans), 'wild sample')}, {where(spans, records)}; "
            f"the worst reads {worst:.4g}."
        )
    if spans := spans_of(stuck):
        reasons.append(f"The output is stuck or zeroed for {count(covered(spans), 'sample')}, {where(spans, records)}.")
    return exclusion("outliers", " ".join(reasons), union(spikes, stuck), records, inputs, trial)
