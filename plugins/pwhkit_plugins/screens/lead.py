"""An output that comes before its input."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pwhkit import Finding, Model, Record, Repair, Request, Screen, TrialFit, time_left
from pwhkit.numerics import EXACT, effective_samples
from pwhkit_plugins.screens._later_inputs import (
    FEWEST_SAMPLES,
    NEAR,
    innovation,
    is_white,
    nearest_peak,
    signals_of,
)
from pwhkit_plugins.screens._loop import follows_control_law, is_held, may_be_controlled
from pwhkit_plugins.screens._residual_lead import further_lead
from pwhkit_plugins.screens._wording import count

_SHORTEST_PLAIN = 4  # samples: noise blurs a correlation's peak, so a shorter lead is left to the residual
_SHORTEST_ALIAS = 128  # samples: a lag below it is an ordinary device's, whatever the input's period
_MARGIN = 8  # samples, by which a response may begin before it is seen
_MOSTLY = 0.25  # of the error left; noise on a coloured input lets any look-ahead remove a part of it
_NEARLY_ALL = 0.02  # the same where feedback could be the cause, whose controller a look-ahead can invert
_PENALTY = 10.0  # times what a parameter gains by chance: what a further sample of look-ahead must gain
_MOST_PENALTY = 0.05  # or a slow residual would rule out the look-ahead that removes it
_MOST_STEPS = 12  # of the search for the look-ahead; each may take two fits
_UNEXPLAINED = 0.5  # of the output's variance: a fit that leaves more confirms no lead
_CHANNELS = "Check the timing of the channels, and that input and output are not swapped, which looks the same."


class Lead(Screen):
    """Lets the model look ahead, if the output follows from later inputs.

    A long lead shows in the cross-correlation, and a short one in the residual. Where the sizes leave the delay open,
    the look-ahead is generous and the search takes back what it does not need. Otherwise fits decide.
    """

    name = "lead"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        if min(map(len, records)) <= abs(request.delay or 0) + FEWEST_SAMPLES:
            return None
        records = request.aligned(records)
        peak, longest = nearest_peak(records), max(records, key=len)
        if peak is None or peak.lag > -_SHORTEST_PLAIN:
            return None
        if peak.alias is not None and peak.alias < max(_SHORTEST_ALIAS, sum(request.memory or ())):
            return None
        if peak.lag >= -NEAR and may_be_controlled(longest.u, longest.y):  # it takes a fit to tell
            return None
        if request.delay is not None:
            return _unrepaired(-peak.onset)
        lead = _MARGIN * _is_open(request) - peak.onset
        return _repair(lead) if _has_room(records, lead) else None

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if earlier and not earlier.is_active:
            return earlier
        lead = -earlier.arguments["delay"] if earlier else 0
        signals = signals_of(trial)
        more = 0 if trial.is_exact else further_lead(signals)
        if more and trial.given.delay is not None:
            return None if may_be_controlled(signals.u, signals.modelled + signals.residual) else _unrepaired(more)
        if not (lead or more or trial.is_exact) and trial.given.delay is None and is_held(signals.u):
            faint = further_lead(signals, on_trial=True)
            more = faint if faint and trial.tests().depends_on_input else 0
        if not lead and not (more and _could_lead(trial)):
            return None
        best, found = _best_fit(trial, lead, more)
        if found.model.delay >= 0 or not (lead or _is_explained(trial, found)):
            return None
        if _is_poor(found) and trial.under(None, "search").variance <= found.variance:
            return None
        return _repair(best, found)


def _is_open(request: Request) -> bool:
    return request.memory is None and not isinstance(request.model, Model)


def _has_room(records: Sequence[Record], lead: int) -> bool:
    return 0 < lead < min(map(len, records)) - FEWEST_SAMPLES // 2


def _could_lead(trial: TrialFit) -> bool:
    """Whether a controller is not known to be the cause."""
    return not trial.request.objective.has_feedback and not follows_control_law(trial.records[0].u, trial.records[0].y)


def _best_fit(trial: TrialFit, lead: int, more: int) -> tuple[int, TrialFit]:
    """Return the look-ahead that fits best, near the one in force and `more` samples beyond, and its fit."""
    penalty = min(_PENALTY / effective_samples(trial.residuals), _MOST_PENALTY)
    floor = EXACT * float(np.concatenate(trial.modelled).var() + trial.variance)

    @cache
    def fitted(samples: int) -> TrialFit:
        return trial if samples == lead else trial.under(_repair(samples) if samples else None, "search")

    def score(samples: int) -> float:
        if samples != lead and not (_has_room(trial.records, samples) and time_left() > 0):
            return np.inf
        fit = fitted(samples)
        log_error = 0.0 if fit.is_exact else float(np.log(fit.variance / floor))
        return log_error + penalty * samples

    if _is_open(trial.given):
        longer = lead + more + _MARGIN
        is_better = more and score(longer) - penalty * longer < score(lead) - penalty * (lead + 1)
        return (longer, fitted(longer)) if is_better else (lead, trial)
    best, step = min(lead, lead + (more + 1) // 2, lead + more, key=score), 1
    for _ in range(_MOST_STEPS):
        moved = min(best, best + step, best - step, key=score)
        if moved == best and step == 1:
            break
        step = 1 if moved == best else 2 * step
        best = moved
    return best, fitted(best)


def _is_explained(causal: TrialFit, ahead: TrialFit) -> bool:
    """Whether a look-ahead gains more than feedback or noise on the input would let it."""
    u, modelled, residual = signals_of(causal)
    left, y = ahead.variance / causal.variance, modelled + residual
    if is_white(innovation(u)):
        return left < _MOSTLY or ahead.variance < _NEARLY_ALL * y.var() or not may_be_controlled(u, y)
    if may_be_controlled(u, y):
        # The inverse of a controller that holds its output cannot follow the disturbance between two of its steps.
        return left < _NEARLY_ALL or (left < _MOSTLY and is_held(u) and _leaves_white_noise(ahead))
    # Under an input in steps a short lead costs little, but only the look-ahead leaves noise alone.
    is_faint = is_held(u) and left < 1 and causal.tests().depends_on_input
    return left < _MOSTLY or (is_faint and not ahead.tests().depends_on_input)


def _leaves_white_noise(fit: TrialFit) -> bool:
    return is_white(innovation(signals_of(fit).residual)) and not fit.tests().depends_on_input


def _is_poor(fit: TrialFit) -> bool:
    signals = signals_of(fit)
    return bool(fit.variance > _UNEXPLAINED * (signals.modelled + signals.residual).var())


def _repair(lead: int, fit: TrialFit | None = None) -> Repair:
    samples = count(lead if fit is None else -fit.model.delay, "sample")
    reason = f"The output leads the input, and the model looks ahead by {samples}."
    doubtful = fit is not None and not fit.is_exact and bool(_is_poor(fit) or further_lead(signals_of(fit)))
    if doubtful:
        reason += " Even so, no causal model explains the output."
    return Repair(Finding(check="timing", doubtful=doubtful, reason=reason, advice=_CHANNELS), {"delay": -lead})


def _unrepaired(lead: int) -> Repair:
    reason = f"The output comes about {count(lead, 'sample')} earlier than the given delay allows."
    return Repair(Finding(check="timing", doubtful=True, reason=reason, advice=f"Leave out the delay. {_CHANNELS}"))
