"""Stretches in which a signal holds one value."""

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record
from pwhkit.numerics import spans_of

_SHORTEST = 4  # samples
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
    rate = min(len(runs) / max(len(y) - int(repeats.sum()), 1), 0.9)  # a long run counts once
    shortest = max(np.log(_CHANCE / len(y)) / np.log(rate) + 1, _SHORTEST)
    return [run for run in runs if run.stop - run.start >= shortest]


def stuck_without_model(record: Record) -> NDArray[np.bool_]:
    """Return the few long runs during which the input moves, other than at a limit and before the first response."""
    stuck, runs = np.zeros(len(record), dtype=bool), runs_of_one_value(record.y)
    for run in runs if len(runs) <= MOST_RUNS else ():
        others = np.delete(record.y, run)
        at_a_limit = (
            len(others)
            and others.min() - np.ptp(others) / 10 <= record.y[run.start] <= others.max() + np.ptp(others) / 10
            and not others.min() < record.y[run.start] < others.max()
        )
        stuck[run] = run.start > 0 and not at_a_limit and record.u[run].std() > _ACTIVE * record.u.std()
    return stuck


def stuck_in_fit(record: Record, residual: Array, scale: float) -> NDArray[np.bool_]:
    """Return the long runs in which the model moves on. The residual is NaN where it is not known."""
    stuck = np.zeros(len(record), dtype=bool)
    for run in runs_of_one_value(record.y):
        stuck[run] = exceeds_noise(residual[run], scale, _SHORTEST)
    return stuck


def exceeds_noise(errors: Array, scale: float, fewest: int = 1) -> bool:
    """Return whether at least so many errors are known, and are together too large for noise of this deviation."""
    known = errors[~np.isnan(errors)].clip(-1e100, 1e100)  # a filler's square would overflow
    return len(known) >= fewest and bool(np.sqrt(np.mean(np.square(known))) > _DEVIATIONS * scale)
