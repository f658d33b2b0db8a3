"""An output that is the running sum of a response to the input, as a position or a level is."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Finding, Model, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT, effective_samples
from pwhkit_plugins.noise_models import Autoregressive
from pwhkit_plugins.screens._slow_poles import has_slow_pole
from pwhkit_plugins.screens._unit_root import evident_integrators

_MOST_INTEGRATORS = 2  # from a force to a position
_FEWEST_SAMPLES = 100  # in fewer, a slow pole cannot be told from an integrator
_TOO_SLOW = 0.5  # records: the time constant from which a pole may stand for an integrator
_WANDERS = 3  # times slower than the input, a residual may be its sum
_LEAK = 4.0  # standard errors, from which a leak is real
_FAINT, _FAINT_LEAK = 0.25, 15.0  # under so many time constants to a record, the model's own error can feign a leak
_PULSES = 8  # parts of the input that probe what a model remembers
_LASTING = 0.1  # of the peak of a response, which must remain long after its cause
_LONGEST_WAIT = 3  # records, which bound the length of those probes
_CHANCE = 30  # noise variances by which two searches for the same device may differ


class Integrator(Screen):
    """Fits a device as an integrator, if the input drives the output's rate and the records show no leak.

    A slow pole that the records resolve is no integrator, and neither is drift.
    """

    name = "integrator"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        return _repair(evident_integrators(records)) if _is_open(request) else None

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        u = max(trial.records, key=len).u
        if not _is_open(trial.given):
            count = trial.model.integrators(u)
            return Repair(_finding(count)) if count else None
        if earlier and not earlier.is_active:
            return earlier
        count = trial.request.integrators or 0
        if count and not _remembers(trial, count - 1):
            return _repair(count - 1)
        if count and _leaks(trial, count) and trial.under(_repair(count - 1), "search").variance < trial.variance:
            return _repair(count - 1)
        if count < _MOST_INTEGRATORS and len(u) >= _FEWEST_SAMPLES and _may_lack_one(trial, count):
            further = trial.under(_repair(count + 1), "search")
            is_no_worse = _log_error(further) <= _log_error(trial) + _CHANCE / len(u)
            pays = further.variance <= trial.variance or (is_no_worse and not _leaks(further, count + 1))
            if pays and _remembers(further, count):
                return _repair(count + 1)
        return earlier


def _is_open(request: Request) -> bool:
    """Whether the model is searched for, can integrate, and may."""
    is_searched = not isinstance(request.model, Model)
    return request.integrators is None and is_searched and request.kind.integrated is not Model.integrated


def _finding(count: int) -> Finding:
    reason = f"The output integrates{' twice' * (count == 2)}, as a position or a level does, and so does the model."
    unknown = "level and rate" if count == 2 else "level"
    advice = f"A simulation holds up to the initial {unknown}, and its error grows with time."
    return Finding(check="integrator", reason=reason, advice=advice)


def _repair(count: int) -> Repair | None:
    return Repair(_finding(count), {"integrators": count}) if count else None


def _may_lack_one(trial: TrialFit, count: int) -> bool:
    """Whether a model has a driven pole too slow for the record, or leaves most of a slow output unexplained."""
    u = max(trial.records, key=len).u
    lingers = trial.model.settling_time(1 / np.e, u) > _TOO_SLOW * len(u) + trial.model.span
    if lingers and has_slow_pole(trial.model, len(u)) and _remembers(trial, count):
        return True
    if trial.variance < np.mean([modelled[len(modelled) // 2 :].var() for modelled in trial.modelled]):
        return False
    return _WANDERS * effective_samples(trial.residuals) < effective_samples([r.u - r.u.mean() for r in trial.records])


def _leaks(trial: TrialFit, count: int) -> bool:
    """Whether the residual shows that the last of a model's integrators is a slow pole."""
    # A pole at 1 − α adds −α Σy to the output. The level towards which it leaks is unknown, and adds a power of t.
    level, longest = np.concatenate(trial.modelled).mean(), max(map(len, trial.records))
    signals = [np.array([-np.cumsum(y - level), np.arange(len(y), dtype=float) ** count]) for y in trial.modelled]
    (leak, _), (error, _) = trial.amounts(signals)
    return bool(leak > error * (_LEAK if leak * longest > _FAINT else _FAINT_LEAK))


def _remembers(trial: TrialFit, differences: int) -> bool:
    """Whether parts of the input leave a mark on the output, so often differenced, half a record later.

    If that output still integrates, the mark must outlast the other poles, as a zero may cancel the integrator.
    """
    u = max(trial.records, key=len).u
    level, later = float(u.mean()), len(u) // 2
    if trial.model.integrators(u) > differences:
        later = max(later, min(trial.model.settling_time(_LASTING**2, u), _LONGEST_WAIT * len(u)))

    def response(pulse: Array) -> Array:
        held = np.pad(pulse, (0, later + differences), constant_values=level)
        return np.asarray(np.diff(trial.model.simulate(held, initial=level), differences))

    parts = np.array_split(u, min(_PULSES, len(u)))
    marks = [response(part) - response(np.full(len(part), level)) for part in parts]
    lasting, peak = np.linalg.norm([(mark[-1], np.abs(mark).max()) for mark in marks], axis=0)
    return bool(lasting > _LASTING * peak and lasting * len(u) ** differences > trial.variance**0.5)


def _log_error(trial: TrialFit) -> float:
    """Return the log of the error in predicting the residual from its past, which fits of any objective share."""
    steps = [np.diff(residual[scored]) for residual, scored in zip(trial.residuals, trial.scored, strict=True)]
    steps = [part for part in steps if len(part)]
    whitener = Autoregressive().whitener(steps)
    error = np.square(np.concatenate([np.convolve(part, whitener)[: len(part)] for part in steps])).mean()
    return float(np.log(error + EXACT * np.concatenate(trial.modelled).var()))
