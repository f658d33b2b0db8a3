"""Rational filters that minimise the error of a free run."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pwhkit import Array, Filter, OutputProblem, Record, System
from pwhkit.numerics import excited_stretch, levenberg_marquardt, rational_fit
from pwhkit_plugins.baselines.correlation import aligned

_FIT_SIZE = 20_000  # samples times order of one fit, so that low orders see slow dynamics
_SCAN_SAMPLES, _SCAN_STEPS = 1_500, 32  # longer delays are scanned on block means
_POLISH_SIZE = 1e6  # samples times coefficients times iterations; much data need few, as the start is then close
_LARGEST_POLISH = 2e7  # beyond which even one iteration takes seconds
_SLOW_POLE = 0.99  # the slowest that an iteration begins with: a time constant of 100 samples
_MOST_ITERATIONS = 15  # of the polish, whose start is already a close fit
_MOST_RECORDS = 32  # each adds a state to the unknowns


def as_system(block: Filter, offset: float = 0.0) -> System:
    """Return the system y = offset + block(u)."""
    system = System.from_taps([[1.0]], [[1.0]], [[1.0]], (1,), offset)
    return system.replace(branches=(system.branches[0].replace(front=block),))


def fit_rational(records: Sequence[Record], delay: int, order: int, slow: bool = False) -> Filter:
    """Fit z^−delay B / A, both of this order, by Steiglitz and McBride's iteration on the longest record.

    With `slow`, it begins from slow poles, and so finds a faint, long tail behind a fast response.
    """
    (record,) = excited_stretch(aligned([max(records, key=len)], delay), _FIT_SIZE // order)
    block, _ = rational_fit(record.u, record.y, order, order, decay=_SLOW_POLE if slow else _decay(record.y))
    return Filter.from_taps(block.b, block.a, delay)


def dead_time(records: Sequence[Record], guesses: Sequence[int]) -> int:
    """Return the delay at which a second-order filter fits best, by a pattern search from the best guess."""
    factor = max(max(guesses) // _SCAN_STEPS, 1)
    (record,) = excited_stretch([max(records, key=len)], _SCAN_SAMPLES * factor)
    u, y = (x[: len(x) // factor * factor].reshape(-1, factor).mean(axis=1) for x in (record.u, record.y))
    latest = min(max(guesses) // factor + _SCAN_STEPS // 2, len(u) // 4)

    @cache
    def missed(delay: int) -> float:
        return rational_fit(u[latest - delay : len(u) - delay], y[latest:], 1, 2, decay=_decay(y), iterations=3)[1]

    best = min([0, *(min(guess // factor, latest) for guess in guesses)], key=missed)
    step = latest // 2
    while step:
        best = min(best, max(best - step, 0), min(best + step, latest), key=missed)
        step //= 2
    return best * factor


def polish(records: Sequence[Record], block: Filter) -> Filter:
    """Lower the output error by Levenberg-Marquardt, with the records' initial states as unknowns."""
    records = sorted(records, key=len)[-_MOST_RECORDS:]
    records = [record for record in records if len(record) > 2 * (len(block.b) + len(block.a))]
    size = sum(map(len, records)) * (len(block.taps) + len(block.a))
    if not 0 < size <= _LARGEST_POLISH:
        return block
    problem = OutputProblem(as_system(block), records, estimate_states=True)
    iterations = int(np.clip(_POLISH_SIZE // size, 2, _MOST_ITERATIONS))
    found = levenberg_marquardt(problem, problem.start, max_iterations=iterations, tolerance=1e-4, damping=1e-5)
    system: System = problem.system(found.x)
    (branch,) = system.branches
    return branch.front.scaled(float(branch.nonlinearity(1.0) * branch.back.b[0]))


def _decay(y: Array) -> float:
    """Return the pole that describes the output's spectrum best, with which the iteration begins."""
    y = y - y.mean()
    return float(np.clip(y[1:] @ y[:-1] / (y @ y or 1.0), 0.0, _SLOW_POLE))
