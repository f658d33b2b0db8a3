"""The state-space models that a request leaves open, and what speaks against one beyond its error."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pwhkit import Array, Record, selection
from pwhkit_plugins.state_space.curves import Curves
from pwhkit_plugins.state_space.edits import core_input
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.plan import Plan

Scorer: TypeAlias = selection.Scorer[StateSpace]
Trial: TypeAlias = selection.Trial[StateSpace]

_LOUDER = 1.25  # another draw of a random input has peaks up to about this much higher
_RUNAWAY = 8.0  # times the measured peak; even a seventh power of the louder input stays below
_DIVERGENCE = 20.0  # in the log of the error, so that any model that does not diverge wins
_MOST_DRIFT = 0.5  # for one pole, so that a device that really is so slow can still win
_PER_NONLINEARITY = 0.03  # its input and its shape are picked among many, which cross-validation does not see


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
        slowness = _drift_charge(model, sum(map(len, records)))
        return slowness + _PER_NONLINEARITY * len(model.nonlinearities) + _DIVERGENCE * diverges(model, records)


def _drift_charge(model: StateSpace, samples: int) -> float:
    """Return Σ 2τ / n over the real poles: the share of the error that following chance drift removes."""
    time_constants = [mode.time_constant for mode in model.modes() if not mode.pole.imag]
    return sum(min(2 * lags / samples, _MOST_DRIFT) for lags in time_constants)


def diverges(model: StateSpace, records: Sequence[Record]) -> bool:
    """Return whether a model runs away on inputs like those of standardized records, but louder or fresh."""
    if not model.nonlinearities:
        return False
    limit = _RUNAWAY * max(np.abs(record.y).max() for record in records)
    probes = (probe for record in records for probe in _like(core_input(model, record)))
    return not all(np.abs(model.loop.run(probe, np.zeros(model.order)).y).max() < limit for probe in probes)


def _like(u: Array) -> Iterator[Array]:
    """Yield the input louder, that backwards, and a louder one with the same spectrum and other phases."""
    yield _LOUDER * u
    yield _LOUDER * u[::-1]
    spectrum = np.fft.rfft(u - u.mean(axis=0), axis=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((len(spectrum), 1)))
    fresh = np.fft.irfft(spectrum * turns, len(u), axis=0) + u.mean(axis=0)
    yield _LOUDER * np.clip(fresh, u.min(axis=0), u.max(axis=0))
