"""Stretches in which a signal holds one value."""

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record
from pwhkit.numerics import spans_of

_SHORTEST = 4  # samples; fewer are left to the test for spikes
_HIGHEST_RATE = 0.9  # of repeats, which keeps its logarithm from zero
_NEAR_LIMIT = 0.1  # of the other samples' range: a run further out is a filler, and no saturation
_LARGEST_ERROR = 1e100  # a filler's square would overflow
_CHANCE = 1e-6  # of so long a run anywhere in the record, at the rate at which its samples repeat
MOST_RUNS = 8  # more of them may be the device's own plateau, which only a model can tell
_ACTIVE = 0.2  # of the input's deviation: less is silence
_DEVIATIONS = 3  # of the noise, as the root mean square of a run's residual


def runs_of_one_value(y: Array) -> list[slice]:
    """Return the runs of one value that are too long for chance."""
    repeats = y[1:] == y[:-1]
    if not repeats.any():
        return []
    runs = [slice(start, stop + 1) for _, start, stop in spans_of([repeats])]
    rate = min(len(runs) / max(len(y) - int(repeats.sum()), 1), _HIGHEST_RATE)  # a long run counts once
    shortest = max(np.log(_CHANCE / len(y)) / np.log(rate) + 1, _SHORTEST)
    return [run for run in runs if run.stop - run.start >= shortest]


def stuck_without_model(record: Record) -> NDArray[np.bool_]:
    """Return the few long runs during which the input moves, other than at a limit and before the first response."""
    stuck, runs = np.zeros(len(record), dtype=bool), runs_of_one_value(record.y)
    if len(runs) <= MOST_RUNS:
        for run in runs:
            is_driven = record.u[run].std() > _ACTIVE * record.u.std()
            stuck[run] = run.start > 0 and is_driven and not _is_at_a_limit(record.y, run)
    return stuck


def _is_at_a_limit(y: Array, run: slice) -> bool:
    """Return whether a run lies at an end of the other samples' range, or just beyond it."""
    others, value = np.delete(y, run), y[run.start]
    if not len(others):
        return False
    beyond = max(others.min() - value, value - others.max())
    return bool(0 <= beyond <= _NEAR_LIMIT * np.ptp(others))


def stuck_in_fit(record: Record, residual: Array, scale: float) -> NDArray[np.bool_]:
    """Return the long runs in which the model moves on. The residual is NaN where it is not known."""
    stuck = np.zeros(len(record), dtype=bool)
    for run in runs_of_one_value(record.y):
        stuck[run] = exceeds_noise(residual[run], scale, _SHORTEST)
    return stuck


def exceeds_noise(errors: Array, scale: float, fewest: int = 1) -> bool:
    """Return whether at least so many errors are known, and are together too large for noise of this deviation."""
    known = errors[~np.isnan(errors)].clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    return len(known) >= fewest and bool(np.sqrt(np.mean(np.square(known))) > _DEVIATIONS * scale)
