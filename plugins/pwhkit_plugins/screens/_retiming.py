"""The repair that puts both signals onto one clock, and its finding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwhkit import Array, Finding, Record, Repair, Span, TrialFit
from pwhkit.numerics import effective_samples, spans_of
from pwhkit_plugins.screens._aliasing import has_aliases
from pwhkit_plugins.screens._correlation import delayed
from pwhkit_plugins.screens._exclusion import difference, marks_any, masks_of
from pwhkit_plugins.screens._residual_timing import loses_track
from pwhkit_plugins.screens._warp import Warp
from pwhkit_plugins.screens._wording import count, covered

_FIRST_MEMORY = 48  # samples after a splice that are left out until a model tells
_FORGOTTEN = 1e-3  # of a response
_MOST_FORGETTING = 0.25  # of a record, after all its splices together
_MOST_NAMED = 4  # steps in one sentence
_INEXACT = 40  # noise variances, explained by six terms; chance gives that once in two million
_SWELL = 2**0.5  # a ratio of magnitudes, from which the error of resampling exceeds the noise

_ONE_CLOCK = "Resampling is exact only for smooth signals. Record both signals on one clock, or sample faster."


@dataclass(frozen=True)
class _Retimed:
    warps: tuple[Warp, ...]

    def __call__(self, record: int, signal: Array) -> Array:
        warp = self.warps[record]
        return warp.inverse().applied(signal, is_noisy=True) if warp.side == "output" else warp.applied(signal)


def warps_of(repair: Repair | None, trial: TrialFit) -> list[Warp]:
    """Return each record's warp under a repair."""
    change = repair and (repair.input or repair.output)
    return list(change.warps) if isinstance(change, _Retimed) else [Warp()] * len(trial.records)


def retiming(
    records: Sequence[Record], warps: Sequence[Warp], trial: TrialFit | None, earlier: Repair | None = None
) -> Repair | None:
    """Return the repair that undoes the warps. That is the `earlier` one, if it does the same and leaves enough out."""
    if not any(warp.moves for warp in warps):
        return None
    pairs = list(zip(records, warps, strict=True))
    unknown = [warp.unknown(len(record), _memory(record, warp, trial)) for record, warp in pairs]
    if earlier and trial and all(map(_agree, warps, warps_of(earlier, trial))):
        old = masks_of(earlier.arguments["exclude"], unknown)
        if not marks_any(difference(unknown, old)):
            return earlier
    steps = [(index, step) for index, warp in enumerate(warps) for step in warp.steps]
    excluded = spans_of(unknown)
    side = warps[0].side or "input"
    done = ["resampled"] * any(warp.rate for warp in warps) + ["spliced"] * bool(steps)
    finding = Finding(
        check="timing",
        reason=" ".join(_reasons(records, warps)),
        advice=f"The {side} was {' and '.join(done)} to match, and {count(covered(excluded), 'sample')} left out.",
        spans=[Span(index, step.at, min(step.at + step.gap + 1, len(records[index]))) for index, step in steps],
    )
    details: dict[str, Any] = {
        "ppm": [round(1e6 * warp.rate, 6) for warp in warps],
        "steps": [[index, step.at, step.samples] for index, step in steps],
    }
    if side == "output":
        return Repair(finding, {"exclude": excluded}, None, details | {"resample": side}, _Retimed(tuple(warps)))
    return Repair(finding, {"exclude": excluded}, _Retimed(tuple(warps)), details)


def named_only(records: Sequence[Record], warps: Sequence[Warp]) -> Repair:
    """Return the finding of a drift that is left in the records."""
    advice = f"That is a rough figure, and undoing it did not help. {_ONE_CLOCK}"
    return Repair(Finding(check="timing", doubtful=True, reason=" ".join(_reasons(records, warps)), advice=advice))


def judged(repair: Repair | None, trial: TrialFit) -> Repair | None:
    """Return the repair with a finding that is doubtful if, and only if, the fit under it still shows the flaw."""
    if repair is None:
        return None
    warps, doubt = warps_of(repair, trial), ""
    if any(warp.rate for warp in warps) and not trial.is_exact:
        if _follows_fraction(trial, warps) or _swells_with_fraction(trial, warps) or trial.tests().depends_on_input:
            doubt = f" Structure is left. {_ONE_CLOCK}"
        elif warps[0].side is None and has_aliases(trial):
            doubt = f" The model's harmonics reach Nyquist, so it may have followed their aliases. {_ONE_CLOCK}"
    elif any(map(loses_track, trial.residuals, trial.modelled)):
        doubt = " Parts of the record still do not fit. Record again, with both signals in one stream."
    done = repair.finding.advice.partition(".")[0]
    finding = repair.finding.replace(doubtful=bool(doubt), advice=f"{done}.{doubt}")
    return repair if finding == repair.finding else replace(repair, finding=finding)


def _follows_fraction(trial: TrialFit, warps: Sequence[Warp]) -> bool:
    """Return whether the residual depends on where between two samples the input was interpolated."""
    gain = 0.0
    for warp, residual, modelled, scored in zip(warps, trial.residuals, trial.modelled, trial.scored, strict=True):
        if warp.rate:
            phase = 2 * np.pi * warp.delays(len(residual))
            bend = np.convolve(modelled, [1, -2, 1], "same")
            rows = np.array([delayed(bend, lag) * wave(phase) for lag in (-1, 0, 1) for wave in (np.cos, np.sin)])
            rows *= scored
            products = rows @ residual
            gain += float(products @ np.linalg.lstsq(rows @ rows.T, products, rcond=None)[0])
    samples = sum(map(len, trial.residuals))
    return gain > _INEXACT * trial.variance * samples / effective_samples(trial.residuals)


def _swells_with_fraction(trial: TrialFit, warps: Sequence[Warp]) -> bool:
    """Return whether the residual is much larger between two samples than at them, where resampling is exact."""
    for warp, residual, scored in zip(warps, trial.residuals, trial.scored, strict=True):
        if warp.rate and scored.any():
            phase, sizes = 2 * np.pi * warp.delays(len(residual))[scored], np.abs(residual[scored])
            columns = np.transpose([np.ones(len(phase)), np.cos(phase), np.sin(phase)])
            swell = columns @ np.linalg.lstsq(columns, sizes, rcond=None)[0]
            chance = _INEXACT * sizes.var() / effective_samples([sizes - swell])
            if swell.var() > chance and swell.max() > _SWELL * swell.min():
                return True
    return False


def _agree(new: Warp, old: Warp) -> bool:
    return (new.rate, new.side, len(new.steps)) == (old.rate, old.side, len(old.steps)) and all(
        new.lag == old.lag and one.samples == other.samples and abs(one.at - other.at) <= one.doubt
        for one, other in zip(new.steps, old.steps, strict=True)
    )


def _memory(record: Record, warp: Warp, trial: TrialFit | None) -> int:
    if not warp.steps:
        return 0
    memory = trial.model.delayed(-trial.model.delay).memory(_FORGOTTEN, record.u) + 1 if trial else _FIRST_MEMORY
    return int(min(memory, _MOST_FORGETTING * len(record) / len(warp.steps)))


def _reasons(records: Sequence[Record], warps: Sequence[Warp]) -> list[str]:
    reasons = []
    for index, (record, warp) in enumerate(zip(records, warps, strict=True)):
        output = "output" + f" of record {index}" * (len(records) > 1)
        if warp.rate:
            reasons.append(
                f"The clocks drift apart: the {output} {'falls behind' if warp.rate > 0 else 'gains on'} the input by "
                f"{abs(1e6 * warp.rate):,.4g} ppm, or {abs(warp.rate) * len(record):.3g} samples in all."
            )
        if warp.steps:
            jumps = [
                f"{count(abs(step.samples), 'sample')} {'behind' if step.samples > 0 else 'ahead'} at {step.at}"
                for step in warp.steps[:_MOST_NAMED]
            ]
            more = f", and at {count(len(warp.steps) - _MOST_NAMED, 'more place')}" * (len(warp.steps) > _MOST_NAMED)
            reasons.append(f"A buffer was lost or repeated: the {output} jumps {', '.join(jumps)}{more}.")
    return reasons
