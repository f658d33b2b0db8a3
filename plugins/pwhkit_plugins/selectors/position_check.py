"""The choice among models of a rate, by how well their sum follows the output from a crude start.

A servo is often recorded on one trajectory. Slow modes that are tuned to it then imitate friction, and pass any
cross-validation. Their state cannot be known when a run starts, and an integrator keeps the error for good. So
each candidate is run from the steady state that has the measured rate, which is all that a user can know.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pwhkit import Array, Record, System
from pwhkit.numerics import effective_samples
from pwhkit.selection import CandidateTable
from pwhkit_plugins.selectors.space import Scorer

_STARTS = 9  # runs of half a record each. An odd number keeps them out of step with most repeated motions.
_LEVELS, _FINE_LEVELS = 21, 401  # of the input, at which the steady rate is computed and interpolated
_RATE_SAMPLES = 5  # over which the rate at a start is averaged
_NEARER = 1e-3  # in standard units: just enough to tell equal rates apart
_FEW_MOTIONS = 30  # about the parameters of a model that can imitate a trajectory
_WHITE = 0.5  # a residual's independent samples, as a share of all
NOTE = (
    "The records hold only a few independent motions, so a close fit proves little. The model was chosen for being "
    "simple, and for following the output from a start at the measured rate. Record more varied motions to get a "
    "finer one."
)


def has_few_motions(scorer: Scorer) -> bool:
    """Whether the score cannot be trusted."""
    return _motions(scorer.records) < _FEW_MOTIONS


def choose_by_position(scorer: Scorer, table: CandidateTable[System], integrations: int) -> bool:
    """Choose the candidate with the least log(error of the output) + parameters / motions, which is Akaike's criterion.

    A leader that leaves only noise in the rate is right, and stays. Return whether a choice was made.
    """
    if table.best is None or table.best.is_exact or not table.best.model.branches:
        return False
    leader = scorer.under(scorer.objective).fit(table.best.model, steps=0)
    if leader is None or (effective_samples(leader.errors) > _WHITE * scorer.samples and not scorer.misses(leader)):
        return False
    motions = _motions(scorer.records)

    def criterion(system: System) -> float:
        error = _summed(_crude_runs(system, scorer.records), integrations)
        return float(np.log(error)) + system.parameter_count / motions

    with np.errstate(all="ignore"):
        chosen = min((fit for fit in table.fits(scorer) if fit.model.branches), key=lambda fit: criterion(fit.model))
    table.choose(scorer, chosen)
    return True


def _motions(records: Sequence[Record]) -> float:
    """Return 4 (Σ P)² / Σ P² of the rate's periodogram: every sample of white noise, but a few of a repeated motion."""
    powers = [np.abs(np.fft.rfft(record.y - record.y.mean())) ** 2 + np.finfo(float).tiny ** 0.25 for record in records]
    return float(sum(4 * power.sum() ** 2 / (power @ power) for power in powers))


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
    for record in records:
        half = len(record) // 2
        for first in np.linspace(0, half, _STARTS).astype(int):
            run = record[first : first + half]
            yield system.simulate(run.u, initial=_level(levels, rates, run)) - run.y


def _level(levels: Array, rates: Array, run: Record) -> float:
    """Return the input whose steady rate is the first one measured. Within a dead zone, the first input decides."""
    return float(levels[np.argmin(np.abs(rates - run.y[:_RATE_SAMPLES].mean()) + _NEARER * np.abs(levels - run.u[0]))])
