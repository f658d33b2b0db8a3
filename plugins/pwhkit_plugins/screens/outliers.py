"""Spikes, filler values, and stretches in which the output is stuck or zeroed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT, mask_of, robust_scale, spans_of
from pwhkit_plugins.screens._exclusion import Masks, bridged_inputs, exclusion, reached_outputs
from pwhkit_plugins.screens._false_inputs import LONGEST_SPIKE, confirmed_inputs, suspect_inputs
from pwhkit_plugins.screens._stuck import stuck_in_fit, stuck_without_model
from pwhkit_plugins.screens._wild import fitted_spikes, wild_inputs, wild_samples
from pwhkit_plugins.screens._wording import count, covered, where

_DEVIATIONS = 6  # Gaussian noise goes this far once in 500 million samples
_GAUSSIAN_99 = 2.576
_PEERS = 40  # samples of like leverage, with which a suspect is compared
_GAUSSIAN_80 = 1.282
_ROUNDING = 0.3  # the deviation of a rounding error, in steps of the converter
_BRIDGE = 3  # samples between outliers that count as one burst


class Outliers(Screen):
    """Samples that are far from the others, or far from a model that fits the others.

    A model's own errors can be large too, but they come where it is most strained: at the ends of its range, and at
    the steep parts of its curves. Those samples have a high leverage. So each suspect is held against the samples of
    like leverage, and against the tail of the residual's own distribution.
    """

    name = "outliers"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        inputs, outputs = zip(*map(wild_samples, records), strict=True)
        stuck = [stuck_without_model(record) & ~wild for record, wild in zip(records, outputs, strict=True)]
        known = [~mask_of(request.exclude, index, 0, len(record)) for index, record in enumerate(records)]
        suspects = [wild | suspect_inputs(r, own) for r, wild, own in zip(records, inputs, known, strict=True)]
        return _repair(records, outputs, stuck, suspects, None)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        found = self._in_residual(trial, earlier)
        fitted = fitted_spikes(trial)
        if not any(mask.any() for mask in fitted):
            return found
        inputs, spans = bridged_inputs(found), found.finding.spans if found else ()
        spikes = [mask | mask_of(spans, index, 0, len(mask)) for index, mask in enumerate(fitted)]
        spikes = [mask & ~bad for mask, bad in zip(spikes, inputs, strict=True)] if inputs else spikes
        suspect = _repair(trial.records, spikes, list(map(np.zeros_like, spikes)), inputs, trial)
        again = self._in_residual(trial.under(suspect, "search"), suspect)
        left_out = again.finding.spans if again else ()
        confirmed = any((mask & mask_of(left_out, index, 0, len(mask))).any() for index, mask in enumerate(fitted))
        return suspect if confirmed else found

    def _in_residual(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        residuals, records = trial.open_residuals(), trial.records
        # What the fit cannot see, such as a record's first samples, is judged as it was without a model.
        marked = earlier.finding.spans if earlier else ()
        unseen = [_ends(np.isnan(e)) & mask_of(marked, index, 0, len(e)) for index, e in enumerate(residuals)]
        if inputs := bridged_inputs(earlier):  # what a bad input has reached is no further flaw
            unseen = [mask & ~bad for mask, bad in zip(unseen, inputs, strict=True)]
            wild = [wild_inputs(np.nan_to_num(r.u, nan=float(np.nanmedian(r.u)))) for r in trial.recorded]
            if not all(map(np.array_equal, inputs, kept := confirmed_inputs(inputs, wild, trial, residuals))):
                spikes = [mask_of(marked, index, 0, len(bad)) & ~bad for index, bad in enumerate(inputs)]
                return _repair(records, spikes, [np.zeros_like(bad) for bad in inputs], kept, trial)
            reached = reached_outputs(inputs, trial)
            residuals = [np.where(mask, np.nan, e) for mask, e in zip(reached, residuals, strict=True)]
        joined = np.concatenate(residuals)
        if np.isnan(joined).all():
            return earlier
        least = (EXACT * float(np.concatenate(trial.modelled).var())) ** 0.5
        scale = max(robust_scale(joined[~np.isnan(joined)]), least, _ROUNDING * _step(records))
        stuck = [stuck_in_fit(record, residual, scale) for record, residual in zip(records, residuals, strict=True)]
        far = _far(np.abs(np.where(np.concatenate(stuck), np.nan, joined)), scale, trial)
        bursts = spans_of(np.split(far, np.cumsum([*map(len, records)])[:-1]), _BRIDGE)
        spikes = [mask | mask_of(bursts, index, 0, len(mask)) for index, mask in enumerate(unseen)]
        return _repair(records, spikes, stuck, inputs, trial)


def _ends(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the runs of True with which a mask begins and ends."""
    return np.asarray(np.logical_and.accumulate(mask) | np.logical_and.accumulate(mask[::-1])[::-1])


def _step(records: Sequence[Record]) -> float:
    """Return the step of the converter: a silent output has no noise to show, but errs by rounding when it moves."""
    steps = np.abs(np.diff(records[0].y[:10_000]))
    return float(steps[steps > 0].min(initial=np.inf)) if (steps == 0).any() and (steps > 0).any() else 0.0


def _far(sizes: Array, scale: float, trial: TrialFit) -> NDArray[np.bool_]:
    """Return which residuals are outliers, from their sizes, which are NaN where unknown."""
    if not (sizes > _DEVIATIONS * scale).any():
        return np.zeros(len(sizes), dtype=bool)
    tail = max(float(np.quantile(sizes[sizes <= _DEVIATIONS * scale], 0.99)) / (_GAUSSIAN_99 * scale), 1.0)
    far = sizes > _DEVIATIONS * scale * tail**2  # an exponential tail goes as the square of a Gaussian one
    if not far.any():
        return far
    leverages = np.concatenate(trial.leverages())
    ranked = np.flatnonzero(~np.isnan(sizes))
    ranked = ranked[np.argsort(leverages[ranked], kind="stable")]
    ranks = np.flatnonzero(far[ranked])
    peers = ranked[
        np.clip(ranks - _PEERS // 2, 0, max(len(ranked) - _PEERS, 0))[:, None] + np.arange(min(_PEERS, len(ranked)))
    ]
    suspects = ranked[ranks]
    strain = np.maximum(leverages[suspects] / np.median(leverages[peers], axis=1).clip(np.finfo(float).tiny), 1.0)
    usual = np.quantile(sizes[peers], 0.8, axis=1) / _GAUSSIAN_80
    # Many outliers are each other's peers. The median is safe from those, and ten deviations leave room for its error.
    usual = np.minimum(usual, 2 * np.median(sizes[peers], axis=1) / 0.6745)
    far[suspects] = sizes[suspects] > _DEVIATIONS * usual * strain**0.5
    return far


def _repair(
    records: Sequence[Record], spikes: Masks, stuck: Masks, inputs: Masks, trial: TrialFit | None
) -> Repair | None:
    reasons = []
    if spans := tuple(span for span in spans_of(inputs) if span.stop - span.start <= LONGEST_SPIKE):
        reasons.append(f"The input has {count(covered(spans), 'wild sample')}, {where(spans, records)}.")
    if spans := tuple(span for span in spans_of(inputs) if span.stop - span.start > LONGEST_SPIKE):
        reasons.append(f"The input is stuck or zeroed for {count(covered(spans), 'sample')}, {where(spans, records)}.")
    if spans := spans_of(spikes):
        values = np.concatenate([record.y[mask] for record, mask in zip(records, spikes, strict=True)])
        worst = (
            values[np.nanargmax(np.abs(values - np.nanmedian(records[0].y)))] if not np.isnan(values).all() else np.nan
        )
        reasons.append(
            f"The output has {count(covered(spans), 'wild sample')}, {where(spans, records)}; "
            f"the worst reads {worst:.4g}."
        )
    if spans := spans_of(stuck):
        reasons.append(f"The output is stuck or zeroed for {count(covered(spans), 'sample')}, {where(spans, records)}.")
    return (
        exclusion("outliers", " ".join(reasons), list(map(np.logical_or, spikes, stuck)), records, inputs, trial)
        if reasons
        else None
    )
