"""How a model would do on inputs a little beyond its records, which cross-validation within them cannot show."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pwhkit import Array, OutputProblem, Record
from pwhkit.numerics import effective_samples
from pwhkit.selection import Trial
from pwhkit_plugins.state_space.edits import core_input
from pwhkit_plugins.state_space.model import StateSpace

Probes: TypeAlias = Callable[[Array], Iterator[Array]]

_LOUDER = 1.25  # another draw of a random input has peaks up to about this much higher
_MUCH_LOUDER, _WHITE_SHARE = 1.6, 0.1  # of an input that users may well try next
_RUNAWAY = 8.0  # times the measured peak; even a seventh power of the louder input stays below


def similar_inputs(u: Array) -> Iterator[Array]:
    """Yield the input louder, that backwards, and a louder one with the same spectrum and other phases."""
    yield _LOUDER * u
    yield _LOUDER * u[::-1]
    spectrum = np.fft.rfft(u - u.mean(axis=0), axis=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((len(spectrum), 1)))
    fresh = np.fft.irfft(spectrum * turns, len(u), axis=0) + u.mean(axis=0)
    yield _LOUDER * np.clip(fresh, u.min(axis=0), u.max(axis=0))


def harsher_inputs(u: Array) -> Iterator[Array]:
    """Yield an input that is much louder, and has some power at all frequencies."""
    yield _MUCH_LOUDER * (u + _WHITE_SHARE * np.random.default_rng(0).standard_normal(u.shape))


def diverges(model: StateSpace, records: Sequence[Record], probes: Probes = similar_inputs) -> bool:
    """Return whether a model runs away on inputs that are made from those of standardized records."""
    if not model.nonlinearities:
        return False
    limit = _RUNAWAY * max(np.abs(record.y).max() for record in records)
    inputs = (probe for record in records for probe in probes(core_input(model, record)))
    return not all(np.abs(model.loop.run(u, np.zeros(model.order)).y).max() < limit for u in inputs)


def excess_variance(trial: Trial[StateSpace]) -> float:
    """Return the variance of a fit's output on a louder input, beyond a linear model's, in units of its error.

    With the Jacobians J of the records and F of their input times g, both (samples, p), that is

        (tr((JᵀJ)⁻¹ FᵀF) − g² p) / n,

    for a residual of n independent values. A linear model has F = g J, and no excess. It is large for a mode or a
    power that the records hardly excite, and a louder input does.
    """
    model, problem = trial.model, trial.problem
    if not model.nonlinearities or trial.covariance_root is None:
        return 0.0
    records = []
    for record, residual in zip(problem.records, problem.signals(problem.residuals(trial.x)), strict=True):
        y = model.simulate(_LOUDER * record.u)
        if not np.isfinite(y).all():
            return np.inf
        y[problem.skip :] -= residual  # so that the objective weighs the samples as it did in the fit
        records.append(record.replace(u=_LOUDER * record.u, y=y))
    louder = OutputProblem(model, records, skip=problem.skip, estimate_states=False, objective=problem.objective)
    own = slice(problem.model_size)
    information = louder.variance * louder.normal_equations(louder.start)[0][own, own]
    root = trial.covariance_root[own]
    trace = float(np.nan_to_num(np.sum(root * (information @ root)), nan=np.inf))
    return max(trace - _LOUDER**2 * model.parameter_count, 0.0) / effective_samples(trial.errors)
