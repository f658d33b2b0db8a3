"""Leaving out samples: bad outputs, and the outputs that a bad input has reached."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Finding, Record, Repair, Span, TrialFit
from pwhkit.numerics import interpolated, mask_of, spans_of
from pwhkit_plugins.screens._wording import count, covered

Masks: TypeAlias = Sequence[NDArray[np.bool_]]

_FIRST_REACH = 32  # samples after a bad input that are left out until a model tells
_NOTICEABLE = 1.0  # noise deviations of error in the output
_TRIED_ERRORS = (-3, -1, 1, 3)  # times the usual one; a nonlinear model answers each differently
_MOST_EXCLUDED = 0.75  # of all samples: beyond it, what is left may not stand for the device
_BRIDGE = 8  # samples between the swings of one response


def exclusion(
    check: str,
    reason: str,
    bad: Masks,
    records: Sequence[Record],
    bad_inputs: Masks = (),
    trial: TrialFit | None = None,
) -> Repair:
    """Return the repair that leaves bad outputs out, and bridges bad inputs by straight lines."""
    marked = spans_of(list(map(np.logical_or, bad, bad_inputs)) if bad_inputs else bad)
    if not any(mask.any() for mask in bad_inputs):
        excluded, bridged, advice = marked, None, "They were left out of the fit."
    else:
        reached = reached_outputs(bad_inputs, trial) if trial else _following(bad_inputs)
        excluded, bridged = spans_of(list(map(np.logical_or, bad, reached))), _Bridged(bad_inputs)
        advice = f"The input was interpolated there, and {count(covered(excluded), 'sample')} of the output left out."
    share = covered(excluded) / sum(map(len, records))
    if share > _MOST_EXCLUDED:
        advice = f"That leaves only {1 - share:.0%} of the samples to fit. Record again."
    finding = Finding(check=check, doubtful=share > _MOST_EXCLUDED, reason=reason, advice=advice, spans=marked)
    details: dict[str, Any] = {"interpolated_input": list(map(list, spans_of(bad_inputs)))} if bridged else {}
    return Repair(finding, {"exclude": excluded}, bridged, details)


def bridged_inputs(repair: Repair | None) -> Masks:
    """Return the input samples that an `exclusion` interpolates."""
    return repair.input.masks if repair and isinstance(repair.input, _Bridged) else ()


@dataclass(frozen=True)
class _Bridged:
    masks: Masks

    def __call__(self, record: int, u: Array) -> Array:
        return interpolated(u, self.masks[record])


def _following(bad: Masks) -> Masks:
    """Shorten the first guess at a bad input's reach until enough samples are left."""
    for reach in (_FIRST_REACH, _FIRST_REACH // 4, 1):
        spans = [Span(record, start, stop + reach) for record, start, stop in spans_of(bad)]
        masks = [mask_of(spans, index, 0, len(mask)) for index, mask in enumerate(bad)]
        if np.concatenate(masks).mean() < _MOST_EXCLUDED:
            break
    return masks


def reached_outputs(bad: Masks, trial: TrialFit) -> Masks:
    """Return where the model's output changes noticeably if the bridged inputs are off by a few usual errors.

    What is usual is measured by bridging the same gaps, moved to where the input is known.
    """
    effects = []
    for record, mask in zip(trial.records, bad, strict=True):
        u, effect = record.u, np.zeros(len(record))
        if mask.any():
            moved = [np.roll(mask, len(u) * part // 7) & ~mask for part in range(1, 7)]
            errors = np.concatenate([(interpolated(u, other) - u)[other] for other in moved])
            usual, y = np.sqrt(np.mean(np.square(errors))) if len(errors) else u.std(), trial.model.simulate(u)
            signs = np.random.default_rng(0).choice([-1, 1], len(u))  # a high-pass filter ignores a constant error
            for error in (*(times * mask for times in _TRIED_ERRORS), 2 * signs * mask):
                effect = np.maximum(effect, np.abs(trial.model.simulate(u + usual * error) - y))
        effects.append(effect)
    # A slow model remembers a little for long. The noticeable level then rises, so that enough samples are left.
    level = max(
        _NOTICEABLE * trial.variance**0.5, float(np.quantile(np.concatenate(effects), 1 - 0.9 * _MOST_EXCLUDED))
    )
    spans = spans_of([effect > level for effect in effects], _BRIDGE)
    return [mask_of(spans, index, 0, len(mask)) for index, mask in enumerate(bad)]
