"""The state-space models that a request leaves open, and what speaks against one beyond its error."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pwhkit import Record, selection
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.state_space.curves import Curves, matched
from pwhkit_plugins.state_space.edits import inner_signals, with_curve
from pwhkit_plugins.state_space.extrapolation import diverges, excess_variance, harsher_inputs
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.plan import Plan

Trial: TypeAlias = selection.Trial[StateSpace]

_SPLINE = Spline(knots=7)
_DIVERGENCE = 20.0  # in the log of the error, so that any model that does not diverge wins
_MOST_DRIFT = 0.5  # for one pole, so that a device that really is so slow can still win
_NO_MARGIN = 0.3  # for running away on a harsher input. The device may do so too, so a much closer fit still wins.
_VARIANCE_SHARE = 0.25  # of the excess on a louder input. More would favour curves that are certain there, but wrong.
_MOST_UNCERTAIN = 0.5  # the device itself may be sensitive when driven harder, so a much closer fit still wins
_LASTING = 0.02  # of a record: the time constant of a transient that outlasts the samples skipped
_STEADY = 2.0  # records: the time constant of an oscillation that could pass for hum
_FEWEST_CYCLES = 10  # in a record, of a mode that could not pass for drift
_FIRST = 0.03  # for a nonlinearity: its input and its shape are picked among many, which cross-validation does not see
_FURTHER = 0.15  # for each other one, 7 % of the RMS error: less comes from curves that cancel on these records


class Space(selection.SearchSpace[StateSpace]):
    """Sizes that are given are held to. The others may go up to their limits."""

    def __init__(self, curves: Curves, states: range, nonlinearities: range, plan: Plan) -> None:
        self.curves, self.states, self.nonlinearities = curves, states, nonlinearities
        self.bulk_delay, self.delays = plan.delay, range(plan.longest_delay + 1)

    def describe(self, model: StateSpace) -> str:
        curves = sorted(f"{function.name} ({len(function.parameters())})" for function in model.nonlinearities)
        delay = model.delay + self.bulk_delay
        return ", ".join([f"order {model.order}", *(curves or ["linear"]), *([f"delay {delay}"] if delay else [])])

    def allows(self, model: StateSpace) -> bool:
        sizes = model.order in self.states and len(model.nonlinearities) in self.nonlinearities
        return sizes and model.delay in self.delays and all(map(self.curves.allows, model.nonlinearities))

    def parts(self, model: StateSpace) -> int:
        return 1 + len(model.nonlinearities)

    def charge(self, model: StateSpace, records: Sequence[Record], penalty: float) -> float:
        count = len(model.nonlinearities)
        charge = _drift_charge(model, sum(map(len, records))) + _FIRST * min(count, 1) + _FURTHER * max(count - 1, 0)
        if diverges(model, records):
            return charge + _DIVERGENCE
        return charge + _NO_MARGIN * diverges(model, records, harsher_inputs)

    def may_follow_drift(self, model: StateSpace, samples: int) -> bool:
        """It cannot if all that lasts are oscillations that die away, as in a lightly damped structure."""
        lasting = [mode for mode in model.linearized().modes() if mode.time_constant > _LASTING * samples]
        return not lasting or any(
            mode.frequency * samples < _FEWEST_CYCLES or mode.time_constant > _STEADY * samples for mode in lasting
        )

    def uncertainty_charge(self, trial: Trial) -> float:
        return min(float(np.log1p(_VARIANCE_SHARE * excess_variance(trial))), _MOST_UNCERTAIN)

    def tamed(self, model: StateSpace, records: Sequence[Record]) -> StateSpace | None:
        """Return the model with splines, which go on straight, for its polynomials; None if that is no change."""
        tamed, drives = model, inner_signals(model, records).z
        for index, (function, z) in enumerate(zip(model.nonlinearities, drives.T, strict=True)):
            if isinstance(function, Polynomial) and self.curves.allows(_SPLINE) and np.isfinite(z).all():
                tamed = with_curve(tamed, index, *matched(_SPLINE, z, function(z)), model.bias[index])
        return None if tamed is model else tamed


def has_diverged(trial: Trial) -> bool:
    """Return whether a fit was charged for running away."""
    return bool(trial.held_out > trial.error * np.exp(_DIVERGENCE))


def _drift_charge(model: StateSpace, samples: int) -> float:
    """Return Σ 2τ / n over the real poles: the share of the error that following chance drift removes."""
    time_constants = [mode.time_constant for mode in model.modes() if not mode.pole.imag]
    return sum(min(2 * lags / samples, _MOST_DRIFT) for lags in time_constants)
