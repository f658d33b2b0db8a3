"""A recorder that was overdriven."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwhkit import Array, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import FEW_MOTIONS, effective_samples, robust_scale
from pwhkit_plugins.screens._exclusion import (
    LEFT_OUT,
    Masks,
    bridged_inputs,
    difference,
    exclusion,
    marks_any,
    masks_of,
)
from pwhkit_plugins.screens._wording import amount, count

_FEWEST = 5  # samples at one extreme value
_PILE_UP = 3  # times as many as at any of the next values: a real limit is blurred by noise, and tails off
_NEXT_VALUES = 5  # a signal needs twice as many values in all, or it is a switch
_MOST = 0.6  # of the samples: an output that is nearly always at its limits is a switch
_MOST_INPUTS = 0.2  # of the samples; each takes the model's memory with it
_RELIEF = 0.5  # of the error, that may remain without the outputs that clipped inputs reach
_ROUNDING = 0.4  # steps of the converter, whose own rounding error is 0.29
_CRUDE = 4  # times its white part: with such a residual, simulated slow rigs gained nothing from the repair


class Clipping(Screen):
    """Samples that pile up at exactly the highest or the lowest value.

    Noise is added after a device's own saturation, and before a recorder's. In an output without noise the two cannot
    be told apart, and the limit stays in the model. An input often has real limits. It was clipped only on its way to
    the recorder if the model errs far more just after those samples, and fits the rest.
    """

    name = "clipping"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        return _repair(records, _clipped([record.y for record in records]))

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if earlier and (inputs := bridged_inputs(earlier)):  # how far they reach is better known now
            outputs = difference(masks_of(earlier.finding.spans, inputs), inputs)
            return exclusion("clipping", earlier.finding.reason, outputs, trial.records, inputs, trial)
        if trial.is_exact or (earlier and _is_rounding(trial)):
            return earlier if earlier and not earlier.is_active else None
        inputs = _clipped([record.u for record in trial.records])
        if not 0 < np.concatenate(inputs).mean() <= _MOST_INPUTS:
            return _judged(earlier, trial)
        outputs = masks_of(earlier.finding.spans if earlier else (), inputs)
        repair = _repair(trial.records, outputs, inputs, trial)
        if repair is None or repair.finding.doubtful or trial.under(repair).variance > _RELIEF * trial.variance:
            return earlier
        return earlier if trial.under(repair, "values").tests().depends_on_input else repair


def _judged(repair: Repair | None, trial: TrialFit) -> Repair | None:
    """Doubt a crude model of a few slow motions. A clipped stretch is then a whole event, in which it is free."""
    if repair is None or not repair.is_active or not repair.finding.advice.startswith(LEFT_OUT):
        return repair
    left = np.concatenate(trial.residuals)[np.concatenate(trial.scored)]
    white = robust_scale(np.diff(left, 2)) / 6**0.5  # second differences have six times the variance of white noise
    parts = zip(trial.records, trial.modelled, masks_of(repair.finding.spans, trial.records), strict=True)
    beyond = max(float(np.abs(modelled - record.y)[mask].max(initial=0.0)) for record, modelled, mask in parts)
    is_slow = effective_samples([modelled - modelled.mean() for modelled in trial.modelled]) < FEW_MOTIONS
    doubtful = is_slow and _CRUDE * white < trial.variance**0.5 < beyond / _CRUDE
    advice = LEFT_OUT + doubtful * (
        f" The model is up to {amount(beyond, trial.records[0])} from the limit there, and is too crude to be trusted "
        'in that. If the limit is the device\'s own, as when a tank overflows, give screens="no-clipping".'
    )
    finding = repair.finding.replace(doubtful=doubtful, advice=advice)
    return repair if finding == repair.finding else replace(repair, finding=finding)


def _repair(
    records: Sequence[Record], outputs: Masks, inputs: Masks = (), trial: TrialFit | None = None
) -> Repair | None:
    reasons = []
    for name, masks, signals in (
        ("input", inputs, [r.u for r in records]),
        ("output", outputs, [r.y for r in records]),
    ):
        if marks_any(masks):
            values = np.concatenate([signal[mask] for signal, mask in zip(signals, masks, strict=True)])
            limits = " and ".join(f"{value:.4g}" for value in np.unique(values)[:_NEXT_VALUES])
            share = 100 * len(values) / sum(map(len, records))
            reasons.append(
                f"The recorder clipped the {name} at {limits}, in {count(len(values), 'sample')} ({share:.2g} %)."
            )
    return exclusion("clipping", " ".join(reasons), outputs, records, inputs, trial) if reasons else None


def _clipped(signals: Sequence[Array]) -> Masks:
    masks = [np.isin(signal, _limits(signal)) for signal in signals]
    return masks if np.concatenate(masks).mean() <= _MOST else [np.zeros_like(mask) for mask in masks]


def _is_rounding(trial: TrialFit) -> bool:
    """Whether the residual is no more than the converter's rounding, so that there is no noise to be cut off."""
    values = np.concatenate([record.y[scored] for record, scored in zip(trial.records, trial.scored, strict=True)])
    return bool(trial.variance**0.5 < _ROUNDING * np.diff(np.unique(values)).min(initial=np.inf))


def _limits(y: Array) -> list[float]:
    limits = []
    for limit in (y.min(), y.max()):
        if (pile := np.count_nonzero(y == limit)) >= _FEWEST:
            values, counts = np.unique(y, return_counts=True)
            nearest = counts[np.argsort(np.abs(values - limit))[1 : 1 + _NEXT_VALUES]]
            if len(values) > 2 * _NEXT_VALUES and pile > _PILE_UP * nearest.max():
                limits.append(float(limit))
    return limits
