"""The state-space models that a request leaves open, and what speaks against one beyond its error."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pwhkit import Array, Record, selection
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.state_space.curves import Curves, matched
from pwhkit_plugins.state_space.edits import core_input, inner_signals, with_curve
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.plan import Plan

Probes: TypeAlias = Callable[[Array], Iterator[Array]]
Trial: TypeAlias = selection.Trial[StateSpace]

_SPLINE = Spline(knots=7)
_LOUDER = 1.25  # another draw of a random input has peaks up to about this much higher
_RUNAWAY = 8.0  # times the measured peak; even a seventh power of the louder input stays below
_DIVERGENCE = 20.0  # in the log of the error, so that any model that does not diverge wins
_MOST_DRIFT = 0.5  # for one pole, so that a device that really is so slow can still win
_MUCH_LOUDER, _WHITE_SHARE = 1.6, 0.1  # of an input that users may well try next
_NO_MARGIN = 0.3  # for running away on that one. The device may do so too, so a much closer fit still wins.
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
        return charge + _NO_MARGIN * diverges(model, records, _beyond)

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


def _like(u: Array) -> Iterator[Array]:
    """Yield the input louder, that backwards, and a louder one with the same spectrum and other phases."""
    yield _LOUDER * u
    yield _LOUDER * u[::-1]
    spectrum = np.fft.rfft(u - u.mean(axis=0), axis=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((len(spectrum), 1)))
    fresh = np.fft.irfft(spectrum * turns, len(u), axis=0) + u.mean(axis=0)
    yield _LOUDER * np.clip(fresh, u.min(axis=0), u.max(axis=0))


def _beyond(u: Array) -> Iterator[Array]:
    """Yield an input that is much louder, and has some power at all frequencies."""
    yield _MUCH_LOUDER * (u + _WHITE_SHARE * np.random.default_rng(0).standard_normal(u.shape))


def diverges(model: StateSpace, records: Sequence[Record], probes: Probes = _like) -> bool:
    """Return whether a model runs away on inputs that are made from those of standardized records."""
    if not model.nonlinearities:
        return False
    limit = _RUNAWAY * max(np.abs(record.y).max() for record in records)
    inputs = (probe for record in records for probe in probes(core_input(model, record)))
    return not all(np.abs(model.loop.run(u, np.zeros(model.order)).y).max() < limit for u in inputs)
