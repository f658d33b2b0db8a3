"""A slow change of the output's level that does not come from the input."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pwhkit import Array, Finding, Model, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import effective_samples
from pwhkit_plugins.nuisances import Drift
from pwhkit_plugins.screens._drift_forms import SUDDEN, BlockMeans, distinct_drift, trend_in_slow_noise
from pwhkit_plugins.screens._exclusion import masks_of
from pwhkit_plugins.screens._slow_poles import has_slow_pole
from pwhkit_plugins.screens._wording import amount

_FAST_OUTPUT = 100  # independent samples; with fewer, the device itself is that slow
# A drift that follows any usual one: a polynomial of this degree, and warm-ups of these parts of a record.
_GENEROUS_DEGREE, _GENEROUS_WARM_UPS = 5, (30, 10)
_CANCELLED = 10  # times the measured spread; a real drift may offset the response a little, but never so much
_NOT_FITTED = (
    "That is a rough figure. It was not fitted, as these records cannot tell it from a slow response. Record again "
    "once the level has settled, with a faster input."
)

_Test = Callable[[BlockMeans], Drift | None]


class DriftScreen(Screen):
    """Drift and warming up: a polynomial in time, or an exponential, that stands far above the noise just faster.

    A slow response to the input is no drift, so low-passed copies of the input compete with it. A search can hide
    drift in slow poles and their initial states. A model that has some is therefore searched for again beside a
    generous drift, and the drift is real if the two together explain the records better, by BIC.

    In noise that is itself slow, as on a short record of a thermal rig, nothing stands that far out. There a straight
    line is tested against a model of the noise.
    """

    name = "drift"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        if _integrates(request, records):
            return None
        scored = [~mask for mask in masks_of(request.exclude, records)]
        drives = [(record.u, np.square(record.u - record.u.mean())) for record in records]
        found = _repair(records, [record.y for record in records], scored, drives, float(records[0].y.std()))
        return found and _generous(records, found.finding, _jumps_in(found, records))

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if _integrates(trial.request, trial.records):
            return None if trial.is_exact and earlier is None else _in_rate(trial.under(None) if earlier else trial)
        if earlier and earlier.finding.advice == _NOT_FITTED:
            return earlier
        if earlier and _is_cancelled(trial):
            return Repair(earlier.finding.replace(doubtful=True, advice=_NOT_FITTED))
        without = trial.under(None) if earlier else trial
        found = _in_residual(without) if earlier else self._also_in_slow_poles(trial)
        if found or without.is_exact:
            return found
        return _in_residual(without, partial(trend_in_slow_noise, records=len(trial.records)))

    def _also_in_slow_poles(self, trial: TrialFit) -> Repair | None:
        found = None if trial.is_exact else _in_residual(trial)
        if trial.is_exact or not has_slow_pole(trial.model, max(map(len, trial.records))):
            return found
        if not found and effective_samples([output - output.mean() for output in trial.modelled]) < _FAST_OUTPUT:
            return None
        # Slow poles can follow the level after a jump, but not the jump itself.
        parts = zip(trial.residuals, trial.scored, trial.modelled, strict=True)
        blocks = (BlockMeans(residual, scored, (modelled,)) for residual, scored, modelled in parts)
        sudden = [means.jumps(SUDDEN) if means.is_testable else [] for means in blocks]
        beside = trial.under(_generous(trial.records, Finding(check="drift", reason=""), sudden), "search")
        hidden = _in_residual(beside.under(None))
        if hidden is None:
            return None
        without = min(_criterion(trial), _criterion(beside.under(None, "values")))
        if _criterion(beside.under(hidden, "values")) >= without:
            return None
        repair = _generous(trial.records, hidden.finding, _jumps_in(hidden, trial.records))
        beside.under(repair, "search")  # the fit goes on from this search, and not from the model that hid the drift
        return repair


def _is_cancelled(trial: TrialFit) -> bool:
    """Whether the model's output is far larger than the measured one, which the drift then makes up for."""
    parts = zip(trial.records, trial.modelled, trial.scored, strict=True)
    return any(scored.any() and own[scored].std() > _CANCELLED * r.y[scored].std() for r, own, scored in parts)


def _criterion(trial: TrialFit) -> float:
    """Return the BIC of a fit. It counts the nuisances, and an initial state for a slow pole in each record."""
    samples, longest = sum(map(len, trial.records)), max(map(len, trial.records))
    terms = sum(len(nuisance.signals(np.zeros(1), longest)) for nuisance in trial.request.nuisances)
    states = len(trial.records) * has_slow_pole(trial.model, longest)
    return float(samples * np.log(trial.variance) + np.log(samples) * (trial.model.parameter_count + terms + states))


def _integrates(request: Request, records: Sequence[Record]) -> bool:
    """In an integrator's output, a steady drift is a constant rate, and only a change of that rate shows."""
    return bool(request.integrators or (isinstance(request.model, Model) and request.model.integrators(records[0].u)))


def _jumps_in(repair: Repair, records: Sequence[Record]) -> list[list[int]]:
    forms = repair.arguments["nuisances"]
    return [[jump for form in forms if form.record == index for jump in form.jumps] for index in range(len(records))]


def _generous(records: Sequence[Record], finding: Finding, jumps: Sequence[Sequence[int]]) -> Repair:
    """Return a repair that leaves no usual drift for a search to follow. A later look cuts it down."""
    terms = [
        Drift(
            record=index,
            degree=_GENEROUS_DEGREE,
            time_constants=tuple(len(record) / parts for parts in _GENEROUS_WARM_UPS),
            jumps=tuple(jumps[index]),
            level=index < len(records) - 1,
        )
        for index, record in enumerate(records)
    ]
    return Repair(finding, {"nuisances": terms})


def _in_residual(trial: TrialFit, test: _Test = distinct_drift) -> Repair | None:
    drives = [(record.u, modelled) for record, modelled in zip(trial.records, trial.modelled, strict=True)]
    spread = float(np.concatenate(trial.modelled).std())
    parts = zip(trial.records, trial.modelled, trial.residuals, trial.scored, strict=True)
    # The samples next to a jump may have been excluded as outliers, and yet they tell where it lies.
    left = [np.where(scored, own, np.nan_to_num(record.y - modelled)) for record, modelled, own, scored in parts]
    return _repair(trial.records, left, trial.scored, drives, spread, test)


def _in_rate(trial: TrialFit) -> Repair | None:
    """Look in the differenced residual, where a random walk is white. Only a warm-up leaves the rate known."""
    count, terms = trial.model.integrators(trial.records[0].u), []
    for index, (record, modelled) in enumerate(zip(trial.records, trial.modelled, strict=True)):
        left, rate = (np.pad(np.diff(x, count), (count, 0)) for x in (trial.residuals[index], modelled))
        scored = np.convolve(~trial.scored[index], np.ones(count + 1))[: len(record)] == 0
        means = BlockMeans(left, scored, (record.u, rate))
        if means.is_testable and (form := distinct_drift(means)):
            terms.append(form.replace(record=index))
    if not terms:
        return None
    reason = "The rate of the output changes slowly, whatever the input."
    if any(term.degree for term in terms):
        advice = "The model has the mean rate, which may not be the device's own. Record again once it has settled."
        return Repair(Finding(check="drift", doubtful=True, reason=reason, advice=advice))
    advice = "That was fitted beside the model as a warm-up."
    return Repair(Finding(check="drift", reason=reason, advice=advice), {"nuisances": terms})


def _repair(
    records: Sequence[Record],
    signals: Sequence[Array],
    scored: Sequence[Any],
    drives: Sequence[Sequence[Array]],
    spread: float,
    test: _Test = distinct_drift,
) -> Repair | None:
    drifts = {}
    for index, means in enumerate(map(BlockMeans, signals, scored, drives)):
        if means.is_testable and (form := test(means)) and not means.imitates_input(form):
            drifts[index] = form, means.extent(form)
    if not drifts:
        return None
    size, worst = max((size, index) for index, (_, size) in drifts.items())
    reason = (
        f"The output{f' of record {worst}' * (len(records) > 1)} drifts by {amount(size, records[0])} whatever the "
        f"input, which is {100 * size / (spread or 1.0):.3g} % of its standard deviation."
    )
    advice = "The drift was fitted beside the model, which has the level at the end of the last record."
    terms = [form.replace(record=index) for index, (form, _) in drifts.items()]
    terms += [Drift(record=index, degree=0, level=True) for index in range(len(records) - 1)]
    return Repair(Finding(check="drift", reason=reason, advice=advice), {"nuisances": terms})
