"""A delay between input and output that changes within a record."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat, NonNegativeInt

from pwhkit import Array, PwhkitError, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import effective_samples, mask_of
from pwhkit_plugins.screens._clock_side import Side, chosen_side, on_better_side, on_side, others_exclude
from pwhkit_plugins.screens._correlation import whitened, whitener
from pwhkit_plugins.screens._input_forms import is_swept
from pwhkit_plugins.screens._linear_timing import linear_warp
from pwhkit_plugins.screens._open_output import open_output
from pwhkit_plugins.screens._residual_timing import Evidence, delay_evidence, loses_track
from pwhkit_plugins.screens._retiming import judged, named_only, retiming, warps_of
from pwhkit_plugins.screens._warp import Step, Warp, resampled
from pwhkit_plugins.screens._warp_fit import fitted_warp

_EVIDENCE = 5.5  # standard errors; with 34 degrees of freedom, chance gives that four times in a million
_WORTH_A_LOOK = 3  # standard errors with a rough derivative, from which the exact one is computed
_WORTH_ADJUSTING = 2  # standard errors of a rate
_MOST_ADJUSTMENTS = 4  # Gauss-Newton steps in the rate, each with a refit
_GAIN = 25  # noise variances by which a new drift or step must lower the error
_CRUDE_GAIN = 0.1  # of the error, if the model is crude: a drift can then stand in for a little of what it lacks
_TOLERATED = 0.5  # of that gain, by which other values of the same terms may raise the error
_NUDGE = 1e-3  # samples, for the derivative by the delay
_FASTEST_PPM = 100_000  # more is another sample rate, which needs an anti-aliasing filter


class Clock(Screen):
    """Clock drift, and lost or repeated buffers. The signals are resampled and spliced onto one clock.

    The delay at the start of each record is taken for the device's own.
    """

    name = "clock"
    ppm: FiniteFloat | tuple[FiniteFloat, ...] | None = Field(
        None, description="Samples by which the output falls behind in a million, for all records or for each."
    )
    steps: tuple[tuple[NonNegativeInt, int] | tuple[NonNegativeInt, NonNegativeInt, int], ...] = Field(
        (), description="Each is (sample, n) or (record, sample, n): from there on, the output lags by n samples more."
    )
    resample: Side | None = Field(
        None, description="The signal to resample; the better one if unset. An output must have no samples left out."
    )

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        seen = (_without_periods(linear_warp(record.u, record.y), record.u) for record in records)
        warps = self._given(records, request.delay or 0) or list(seen)
        return retiming(records, on_side(warps, self.resample, bool(request.exclude)), None)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if earlier and not self.repair:
            return earlier
        named, earlier = earlier, earlier if earlier and earlier.is_active else None
        given = self._given(trial.records, trial.model.delay)
        if not given and earlier is None and (trial.is_exact or _is_steady(trial)):
            return None
        repair, fit = (earlier, trial) if given else _found(trial, earlier)
        side = self.resample or chosen_side(fit, repair)
        warps = on_side(given or warps_of(repair, fit), side, others_exclude(fit, repair))
        repair = retiming(trial.records, warps, fit, repair)
        if repair and earlier:  # a first estimate of the rate is too rough to compare the sides
            repair, fit = on_better_side(fit, repair)
        found = judged(repair, fit) or (None if given else _unrepaired(fit))
        return named if found == named else found

    def _given(self, records: Sequence[Record], lag: int) -> list[Warp]:
        """Return the warps that the options set, if they set any."""
        if self.ppm is None and not self.steps:
            return []
        rates = self.ppm if isinstance(self.ppm, tuple) else (self.ppm or 0.0,) * len(records)
        if len(rates) != len(records) or max(map(abs, rates)) > _FASTEST_PPM:
            raise PwhkitError(
                f"The clock's ppm must be one number, or one for each of the {len(records)} records, and at most "
                f"{_FASTEST_PPM:,} in size, not {self.ppm}. Resample signals of different rates first."
            )
        steps: list[list[Step]] = [[] for _ in records]
        for *place, samples in sorted(self.steps):
            index, at = [0, *place][-2:]
            if index >= len(records) or max(at, abs(samples)) >= len(records[index]):
                raise PwhkitError(
                    f"A step of {samples} samples at sample {at} does not fit into record {index}. "
                    "Records and samples count from 0."
                )
            steps[index].append(Step(at, samples))
        return [Warp(1e-6 * rate, tuple(own), lag) for rate, own in zip(rates, steps, strict=True)]


def _without_periods(warp: Warp, u: Array) -> Warp:
    """Drop the steps by whole periods of the input, which change nothing."""
    moves = np.diff(u)

    def is_period(shift: int) -> bool:
        early, late = moves[: len(moves) - shift], moves[shift:]
        return bool(2 * np.count_nonzero((early == late) & (late != 0)) > np.count_nonzero(late))

    return warp._replace(steps=tuple(step for step in warp.steps if not is_period(abs(step.samples))))


def _found(trial: TrialFit, earlier: Repair | None) -> tuple[Repair | None, TrialFit]:
    """Return the best repair that the residual shows, and its fit."""
    repair, fit = (earlier, trial) if earlier and earlier.output else _tracked(trial, earlier)
    for _ in range(_MOST_ADJUSTMENTS):
        adjusted = retiming(trial.records, _adjusted(fit, repair), fit, repair)
        if adjusted is repair or (better := _if_better(fit, repair, adjusted)) is None:
            break
        repair, fit = adjusted, better
    return repair, fit


def _tracked(trial: TrialFit, earlier: Repair | None) -> tuple[Repair | None, TrialFit]:
    """Track the delay against the model's output, where there is cause to. Return the better repair, and its fit."""
    warps, recorded = warps_of(earlier, trial), trial.under(None).records if earlier else trial.records
    for index, (record, old) in enumerate(zip(recorded, warps, strict=True)):
        if old.moves or (_is_suspect(trial, index, _rough_evidence(trial, index)) and not is_swept(whitened(record.u))):
            y = open_output(trial, index)
            taps, predicted = whitener(y), trial.model.delayed(-trial.model.delay).simulate(record.u)
            if not np.isfinite(predicted).all():
                continue
            new = _without_periods(fitted_warp(whitened(predicted, taps), whitened(y, taps)), record.u)
            if new.steps or old.steps or not old.rate:
                same = [step.samples for step in new.steps] == [step.samples for step in old.steps]
                warps[index] = old._replace(steps=new.steps, lag=new.lag) if same and old.moves else new
    repair = retiming(trial.records, warps, trial, earlier)
    if repair is earlier or (better := _if_better(trial, earlier, repair)) is None:
        return earlier, trial
    return repair, better


def _unrepaired(trial: TrialFit) -> Repair | None:
    """Name a drift that is plain in the residual, although resampling does not help."""
    evidences = [_rough_evidence(trial, index) for index in range(len(trial.records))]
    warps = [
        Warp(evidence.rate if evidence.drift > _EVIDENCE and not is_swept(whitened(record.u)) else 0.0)
        for record, evidence in zip(trial.records, evidences, strict=True)
    ]
    return named_only(trial.records, warps) if any(warp.moves for warp in warps) else None


def _is_steady(trial: TrialFit) -> bool:
    """Return whether no record shows even a hint of a change in its delay."""
    for index in range(len(trial.records)):
        evidence = _rough_evidence(trial, index)
        if evidence.drift >= _WORTH_A_LOOK or _is_suspect(trial, index, evidence):
            return False
    return True


def _is_suspect(trial: TrialFit, index: int, evidence: Evidence) -> bool:
    modelled = trial.modelled[index]
    return max(evidence.drift, evidence.step) > _EVIDENCE or loses_track(open_output(trial, index) - modelled, modelled)


def _rough_evidence(trial: TrialFit, index: int) -> Evidence:
    slope = np.gradient(trial.modelled[index]) * trial.scored[index] if len(trial.records[index]) > 1 else np.zeros(1)
    return delay_evidence(trial.residuals[index], slope, trial.records[index].u)


def _adjusted(trial: TrialFit, repair: Repair | None) -> list[Warp]:
    """Return the warps after a Gauss-Newton step in each rate. A rate within its own error of zero is dropped."""
    warps = warps_of(repair, trial)
    for index, (record, warp) in enumerate(zip(trial.records, warps, strict=True)):
        if not warp.moves and (_rough_evidence(trial, index).drift < _WORTH_A_LOOK or is_swept(whitened(record.u))):
            continue
        later = resampled(record.u, np.arange(len(record), dtype=float) + _NUDGE)
        slope = (trial.model.simulate(later) - trial.model.simulate(record.u)) / _NUDGE * trial.scored[index]
        evidence = delay_evidence(trial.residuals[index], slope, record.u)
        rate = warp.rate + evidence.rate
        if evidence.drift * abs(rate) < _EVIDENCE * abs(evidence.rate):
            warps[index] = warp._replace(rate=0.0)
        elif evidence.drift > _WORTH_ADJUSTING:
            warps[index] = warp._replace(rate=rate)
    return warps


def _if_better(trial: TrialFit, old: Repair | None, new: Repair | None) -> TrialFit | None:
    """Return the fit under a new repair, if that lowers the error by what its further terms must gain."""
    added = _terms(new, trial) - _terms(old, trial)
    # No descent changes the model's own delay, which may be that of a later part of the record.
    is_shifted = added > 0 and any(warp.steps and warp.lag != trial.model.delay for warp in warps_of(new, trial))
    fit = trial.under(new, "search" if is_shifted else "values")
    before, after = 0.0, 0.0
    spans = [span for repair in (old, new) if repair for span in repair.arguments["exclude"]]
    for index, record in enumerate(trial.records):
        counted = trial.scored[index] | fit.scored[index] | _moved(trial, old, new, index)
        counted &= ~mask_of(spans, index, 0, len(record))
        before += float(np.square(open_output(trial, index) - trial.modelled[index])[counted].sum())
        after += float(np.square(open_output(fit, index) - fit.modelled[index])[counted].sum())
    needed = _GAIN * (added or -_TOLERATED) * after / effective_samples(fit.residuals)
    if added > 0 and before - after < _CRUDE_GAIN * before and fit.tests().depends_on_input:
        return None
    return fit if before - after > needed else None


def _moved(trial: TrialFit, old: Repair | None, new: Repair | None, index: int) -> NDArray[np.bool_]:
    """Return the samples whose delay differs by a step between two repairs."""
    length = len(trial.records[index])
    first, second = (warps_of(repair, trial)[index]._replace(rate=0.0).delays(length) for repair in (old, new))
    return np.asarray(first != second)


def _terms(repair: Repair | None, trial: TrialFit) -> int:
    return sum(warp.terms for warp in warps_of(repair, trial))
