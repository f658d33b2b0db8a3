"""Leaving out samples: bad outputs, and the outputs that a bad input has reached."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Finding, Record, Repair, Span, TrialFit
from pwhkit.numerics import interpolated, mask_of, spans_of
from pwhkit_plugins.screens._wording import count, covered

Masks: TypeAlias = Sequence[NDArray[np.bool_]]

LEFT_OUT = "They were left out of the fit."
_FIRST_REACHES = (32, 8, 1)  # samples after a bad input that are left out until a model tells: the first that fits
_NOTICEABLE = 1.0  # noise deviations of error in the output
_TRIED_ERRORS = (-3, -1, 1, 3)  # times the usual one; a nonlinear model answers each differently
_MOST_EXCLUDED = 0.75  # of all samples: beyond it, what is left may not stand for the device
_MOST_REACHED = 0.9 * _MOST_EXCLUDED  # which leaves room for the bad samples themselves
_BRIDGE = 8  # samples between the swings of one response
_PLACES = 7  # parts of a record, by each of which the gaps are moved; a prime, so as to miss an input's period


def masks_of(spans: Sequence[Span], like: Sequence[Sized]) -> Masks:
    """Return a mask of the spans for each record, as long as the matching item of `like`."""
    return [mask_of(spans, index, 0, len(item)) for index, item in enumerate(like)]


def marks_any(masks: Masks) -> bool:
    """Return whether any sample of any record is marked."""
    return any(mask.any() for mask in masks)


def union(first: Masks, second: Masks) -> Masks:
    """Return the samples that either marks."""
    return [one | other for one, other in zip(first, second, strict=True)]


def difference(first: Masks, second: Masks) -> Masks:
    """Return the samples that only the first marks."""
    return [one & ~other for one, other in zip(first, second, strict=True)]


def exclusion(
    check: str,
    reason: str,
    bad: Masks,
    records: Sequence[Record],
    bad_inputs: Masks = (),
    trial: TrialFit | None = None,
) -> Repair:
    """Return the repair that leaves bad outputs out, and bridges bad inputs by straight lines."""
    marked = spans_of(union(bad, bad_inputs) if bad_inputs else bad)
    if not marks_any(bad_inputs):
        excluded, bridged, advice = marked, None, LEFT_OUT
    else:
        reached = reached_outputs(bad_inputs, trial) if trial else _following(bad_inputs)
        excluded, bridged = spans_of(union(bad, reached)), _Bridged(bad_inputs)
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
    for reach in _FIRST_REACHES:
        spans = [Span(record, start, stop + reach) for record, start, stop in spans_of(bad)]
        masks = masks_of(spans, bad)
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
            moved = [np.roll(mask, len(u) * part // _PLACES) & ~mask for part in range(1, _PLACES)]
            errors = np.concatenate([(interpolated(u, other) - u)[other] for other in moved])
            usual = np.sqrt(np.mean(np.square(errors))) if len(errors) else u.std()
            y = trial.model.simulate(u)
            signs = np.random.default_rng(0).choice([-1, 1], len(u))  # a high-pass filter ignores a constant error
            for error in (*(times * mask for times in _TRIED_ERRORS), 2 * signs * mask):
                effect = np.maximum(effect, np.abs(trial.model.simulate(u + usual * error) - y))
        effects.append(effect)
    # A slow model remembers a little for long. The noticeable level then rises, so that enough samples are left.
    lowest = float(np.quantile(np.concatenate(effects), 1 - _MOST_REACHED))
    level = max(_NOTICEABLE * trial.variance**0.5, lowest)
    return masks_of(spans_of([effect > level for effect in effects], _BRIDGE), bad)
