"""The choice among models of a rate, by how well their sum follows the output from a crude start.

A servo is often recorded on one trajectory. Slow modes that are tuned to it then imitate friction, and pass any
cross-validation. Their state cannot be known when a run starts, and an integrator keeps the error for good. So
each candidate is run from the steady state that has the measured rate, which is all that a user can know.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from pwhkit import Array, Record, System
from pwhkit.numerics import effective_samples
from pwhkit.selection import CandidateTable
from pwhkit_plugins.selectors.space import Scorer

Part = TypeVar("Part", Record, Array)

_STARTS = 9  # runs of half a record each. An odd number keeps them out of step with most repeated motions.
_LEVELS, _FINE_LEVELS = 21, 401  # of the input, at which the steady rate is computed and interpolated
_RATE_SAMPLES = 5  # over which the rate at a start is averaged
_NEARER = 1e-3  # in standard units: just enough to tell equal rates apart
_TIE = 1.5  # a ratio of errors that is chance, since a summed error has only a few independent values
_COLOURED = 0.5  # a residual's independent samples, as a share of all
NOTE = (
    "The records hold few independent motions, and the closest fit of the rate could not be trusted beyond them. "
    "A model was chosen that follows the output about as well as any, from a start at the measured rate."
)


def choose_by_position(scorer: Scorer, table: CandidateTable[System], integrations: int) -> bool:
    """Choose among the candidates that follow the output about as well as any. Return whether the leader lost.

    If the leader leaves white noise, the score decides among them. If not, it cannot be trusted, and the simplest wins.
    """
    if scorer.is_informative or table.best is None or table.best.is_exact:
        return False
    leader = scorer.under(scorer.objective).fit(table.best.model, steps=0)
    fits = [fit for fit in table.fits(scorer) if fit.model.branches]
    if leader is None or not table.best.model.branches:
        return False
    with np.errstate(all="ignore"):
        errors = [_summed(_crude_runs(fit.model, scorer.records), integrations) for fit in fits]
    # A model that does better than the leader does from its fitted state has followed the noise's own random walk.
    least = max(min(errors), _summed(_halves(leader.problem.residuals(leader.x)), integrations))
    tied = [(fit, error) for fit, error in zip(fits, errors, strict=True) if error <= _TIE * least]
    if effective_samples(leader.errors) > _COLOURED * scorer.samples:
        chosen = min((fit for fit, _ in tied), key=scorer.score)
    else:
        chosen = min(tied, key=lambda pair: (pair[0].model.parameter_count, pair[1]))[0]
    if chosen is table.best:
        return False
    table.choose(scorer, chosen)
    return True


def _halves(signals: Iterable[Part]) -> Iterator[Part]:
    """Yield overlapping halves of each record or signal."""
    for signal in signals:
        half = len(signal) // 2
        yield from (signal[first : first + half] for first in np.linspace(0, half, _STARTS).astype(int))


def _summed(errors: Iterable[Array], integrations: int) -> float:
    """Return the norm of the output's errors, from those of the rate. A run that diverges gives infinity."""
    total = 0.0
    for error in errors:
        for _ in range(integrations):
            error = np.cumsum(error)
        total += float(error @ error)
    return float(np.fmin(total**0.5, np.inf))


def _crude_runs(system: System, records: Sequence[Record]) -> Iterator[Array]:
    """Yield the rate's error in runs that start settled at the measured rate."""
    u = np.concatenate([record.u for record in records])
    coarse, levels = (np.linspace(u.min(), u.max(), count) for count in (_LEVELS, _FINE_LEVELS))
    rates = np.interp(levels, coarse, [system.simulate([level], initial="steady")[0] for level in coarse])
    for run in _halves(records):
        yield system.simulate(run.u, initial=_level(levels, rates, run)) - run.y


def _level(levels: Array, rates: Array, run: Record) -> float:
    """Return the input whose steady rate is the first one measured. Within a dead zone, the first input decides."""
    return float(levels[np.argmin(np.abs(rates - run.y[:_RATE_SAMPLES].mean()) + _NEARER * np.abs(levels - run.u[0]))])
