"""An input that reacts to the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pwhkit import Array, Finding, Model, OutputProblem, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT, has_feedthrough
from pwhkit_plugins.noise_models import Autoregressive
from pwhkit_plugins.screens._later_inputs import (
    FEWEST_SAMPLES,
    NEAR,
    Signals,
    innovation,
    later_scores,
    signals_of,
)
from pwhkit_plugins.screens._loop import fitted_loop, follows_control_law, is_held, may_react, reaction

_CHECK = "closed-loop"
_WORTH_TESTING, _LEVEL = 0.02, 2e-4  # p-values of the quick test, and of the one that decides
_CONTROL_LAGS = (3 * NEAR, 5 * NEAR + 1)  # by which no controller is late, and a deterministic input is still foreseen
_BEYOND_CONTROL = 2.0  # times the gain at those lags, which a real reaction must reach
_STRONG, _STRONG_IF_HELD = 0.03, 0.2  # gains in predicting the input, which a crude model's own error does not reach
_TOGETHER, _TOGETHER_SIGNIFICANT = 0.15, 5.0  # a correlation of signs, and its least size in deviations
_MATTERS = 0.02  # of the input's variance from the noise; the bias has at most that share of the noise's variance
_NEGLIGIBLE = 1e-3  # the same share, below which the bias is not what the residual tests see
_LOOSE = 0.08  # the relative standard error of a simulation, beyond which the excitation is too weak
_PROBE_STEPS, _PROBE_HOLD = 200, 10  # of the input for that simulation: slow and fast parts, unlike a loop's own
_EXCITE = "Vary the reference, or add dither to the input, and record again."


class ClosedLoop(Screen):
    """Fits the prediction error, with a delay of at least one sample, if the noise comes back through the input.

    The output error is then biased towards the inverse of the controller. Feedback shows in that earlier residuals
    help to predict the input, which moves against them.
    """

    name = "closed-loop"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        if not all(follows_control_law(record.u, record.y) for record in records):
            return None
        reason = (
            "The input follows exactly from the output, as in a closed loop with no excitation from outside. Such "
            "records show the controller, and the plant cannot be identified."
        )
        return Repair(Finding(check=_CHECK, doubtful=True, reason=reason, advice=_EXCITE))

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if earlier and earlier.is_active:
            return _judged(trial, earlier)
        if (earlier and earlier.finding.doubtful) or trial.is_exact:
            return earlier
        signals = signals_of(trial)
        if len(signals.u) < FEWEST_SAMPLES:
            return None
        error, white = innovation(signals.residual), innovation(signals.u)
        gain = _reaction_gain(signals, error, white)
        if not (gain or _move_together(error, white)) or not may_react(signals.u):
            return None
        loop = fitted_loop(signals.u, signals.modelled + signals.residual, trial.model.delay)
        if not loop.opposes:
            return None
        share = "under 1" if loop.share < 0.01 else f"about {100 * loop.share:.0f}"
        reason = f"The input reacts to the output, as in a closed loop: {share} % of its variance comes from the noise."
        advice = "The fit minimises the error of predicting one sample ahead, which feedback does not bias."
        repair = Repair(Finding(check=_CHECK, reason=reason, advice=advice), _arguments(trial))
        named = Repair(repair.finding.replace(advice="That is too little to bias the fit."))
        # A model's own error can foretell an input in steps, so weak evidence needs a model that is right.
        is_right = not trial.tests().depends_on_input
        is_sure = is_right or gain > (_STRONG_IF_HELD if is_held(signals.u) else _STRONG)
        if loop.share >= _MATTERS and is_sure:
            return repair
        if not is_right and (gain or loop.is_tight) and loop.share >= _NEGLIGIBLE:
            tried = trial.under(repair, "search")
            if not tried.tests(whitened=True).depends_on_input and (gain or _relative_error(tried) < 1):
                return repair
        return named if is_sure else None


def _move_together(error: Array, white: Array) -> bool:
    """Whether two innovations move the same way, or opposite ways, at most samples.

    A controller without delay passes for a feedthrough, and the fit removes the correlation. The signs still show it,
    if the reference moves in rare steps. The signs of the innovations themselves would also agree in a silence.
    """
    first, second = (np.sign(np.diff(part)) for part in (error, white))
    return abs(float(first @ second)) > max(_TOGETHER * len(first), _TOGETHER_SIGNIFICANT * len(first) ** 0.5)


def _reaction_gain(signals: Signals, error: Array, white: Array) -> float:
    """Return the share of the input's prediction error that earlier residuals remove, or 0 if that may be chance."""
    squares = np.square(later_scores(error, white))
    if chdtrc([2, NEAR], [squares[:2].sum(), squares.sum()]).min() > _WORTH_TESTING:
        return 0.0
    found = reaction(signals)
    if found.p_value > _LEVEL:
        return 0.0
    is_foreseen = any(found.gain < _BEYOND_CONTROL * reaction(signals, lag).gain for lag in _CONTROL_LAGS)
    return 0.0 if is_foreseen else found.gain


def _arguments(trial: TrialFit) -> dict[str, Any]:
    """A model to start from may have its sample of delay built in."""
    arguments: dict[str, Any] = {"noise_model": Autoregressive(feedback=True)}
    start = trial.given.model
    is_late = isinstance(start, Model) and not has_feedthrough(trial.model.simulate, trial.records[0].u)
    return arguments if is_late or trial.request.delay is not None else arguments | {"delay": 1}


def _judged(trial: TrialFit, repair: Repair) -> Repair:
    """Return the repair, in doubt if the model fitted under it may still be wrong."""
    if has_feedthrough(trial.model.simulate, trial.records[0].u):
        doubt = "The model responds without delay, so it may be the controller's inverse. Give a delay of 1 or more."
    elif trial.request.refiner is None or _relative_error(trial) > _LOOSE:
        doubt = f"The loop has too little excitation from outside to determine the plant. {_EXCITE}"
    else:
        return repair
    return Repair(repair.finding.replace(doubtful=True, advice=doubt), repair.arguments)


def _relative_error(trial: TrialFit) -> float:
    """Return the relative standard error of the output for random steps: √(σ² tr((JᵀJ)⁻¹ KᵀK)) / ‖y‖.

    J is the Jacobian of the prediction errors, and K that of the output y for the steps.
    """
    parts = zip(trial.records, trial.modelled, trial.residuals, strict=True)
    records = [record.replace(y=modelled + residual) for record, modelled, residual in parts]
    objective = trial.request.objective.replace(nuisances=())
    fitted = OutputProblem(trial.model, records, hold_delay=True, objective=objective)
    levels = np.random.default_rng(0).choice(records[0].u, _PROBE_STEPS + trial.model.span)
    u = np.repeat(levels, _PROBE_HOLD)
    y = trial.model.simulate(u)
    if not 0 < y.std() < np.inf:
        return np.inf
    probe = OutputProblem(trial.model, Record(u=u, y=y), hold_delay=True, skip=0, estimate_states=False)
    information, effect = (problem.normal_equations(problem.start)[0] for problem in (fitted, probe))
    sizes = np.sqrt(np.diag(information)).clip(np.finfo(float).tiny ** 0.25)  # so that their products stay normal
    scales = np.outer(sizes, sizes)
    inverse = np.linalg.pinv(information / scales, rcond=EXACT, hermitian=True) / scales
    own, variance = slice(fitted.model_size), 2 * fitted.cost(fitted.start)
    return float(np.sqrt(abs(np.vdot(inverse[own, own], effect[own, own])) * variance / fitted.samples))
