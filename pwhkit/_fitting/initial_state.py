"""A free run from an unknown state, which is estimated from the first samples alone.

The state of every filter, FIR or IIR, follows from the input before the record. That past is taken as an unknown
steady level plus a fluctuation like the record's own input, and its most probable value is sought. Each back filter
may have settled on a level of its own. What the first samples do not tell stays at the steady state.
"""

import numpy as np

from pwhkit._assess.descent import descend
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import Branch, System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.record import Record

_LONGEST_PAST, _MOST_SAMPLES = 10_000, 200


def free_run(system: System, record: Record, skip: int, noise: float = 0.0) -> Array:
    """Return the modelled output, using y only before sample `skip`. `noise` is the least variance of its error."""
    if skip == 0:
        return system.simulate(record.u)
    if skip >= system.memory(1e-12):
        return _run(system, record.u, float(record.u[0]), np.zeros(len(system.branches)))
    past = _Past(system, record, skip, noise)
    return past.run(past.most_probable(), record.u)


def settled(block: Filter, signal: Array, level: float) -> tuple[Array, float]:
    """Filter a signal that had stood at `level` for ever, and return the output with the level that it stood at."""
    held = float(block.b.sum() / block.a.sum()) * level
    return block.apply(signal - level) + held, held


def _run(system: System, u: Array, level: float, shifts: Array) -> Array:
    """Simulate after a steady input `level`, which each back filter saw with a shift of its own."""
    y = np.full(len(u), system.offset)
    for branch, shift in zip(system.branches, shifts, strict=True):
        v, held = settled(branch.front, u, level)
        with blame(branch.nonlinearity):
            w = np.reshape(branch.nonlinearity.value(np.append(held, v)), -1)
        y += settled(branch.back, w[1:], w[0] + shift)[0]
    return y


class _Past:
    """x is the steady level, the back filters' shifts in the input's scale, then the past input's deviations."""

    def __init__(self, system: System, record: Record, skip: int, noise: float) -> None:
        self._system, self._u, self._noise = system, record.u[:skip], noise
        self._times = np.unique(np.linspace(0, skip - 1, min(skip, _MOST_SAMPLES)).round().astype(int))
        self._y = record.y[self._times]
        self._length = min(system.memory(1e-4), _LONGEST_PAST)
        self._levels = (float(record.u.mean()), float(record.u[0]), 0.0)
        self._spread = float(record.u.var()) or float(np.square(record.u[0])) or 1.0
        self._levels_end = 1 + len(system.branches)
        swings = [b.nonlinearity(settled(b.front, record.u, self._levels[0])[0]).std() for b in system.branches]
        self._shift_scales = np.array(swings) / self._spread**0.5

    def run(self, x: Array, u: Array) -> Array:
        """Return the output for an input that follows this past."""
        shifts = x[1 : self._levels_end] * self._shift_scales
        return _run(self._system, self._input(x, u), x[0], shifts)[self._length :]

    def most_probable(self) -> Array:
        """Start from the best of three steady levels. Trust the samples more as far as the evidence supports it."""
        starts = [np.append(level, np.zeros(self._levels_end - 1 + self._length)) for level in self._levels]
        x = prior = min(starts, key=lambda start: float(np.square(self._errors(start)).sum()))
        variance = np.inf
        for _ in range(8):
            rows = self._jacobian(x)
            lower = self._error_variance(rows, self._errors(x) + rows @ (x - prior))
            if not lower < 0.5 * variance:
                break
            variance = lower
            x = self._solve(x, prior, variance)
        return x

    def _solve(self, start: Array, prior: Array, variance: float) -> Array:
        def cost(x: Array) -> float:
            return float(np.square(self._errors(x)).sum() / variance + np.square(x - prior).sum() / self._spread)

        def step(x: Array) -> Array:
            rows = self._jacobian(x)
            kernel = rows @ rows.T + variance / self._spread * np.eye(len(rows))
            return np.asarray(prior - x + np.linalg.solve(kernel, self._errors(x) + rows @ (x - prior)) @ rows)

        return descend(cost, step, start, 1e-3)

    def _error_variance(self, rows: Array, errors: Array) -> float:
        """Return the variance of the output's error under which the samples are most likely."""
        values, vectors = np.linalg.eigh(self._spread * rows @ rows.T)
        squares = np.square(errors @ vectors)
        least = max(self._noise, 1e-13 * values[-1], 1e-300)
        choices = np.geomspace(least, max(squares.mean(), least), 40)
        totals = values.clip(0) + choices[:, None]
        return float(choices[np.argmin((np.log(totals) + squares / totals).sum(axis=1))])

    def _input(self, x: Array, u: Array) -> Array:
        return np.append(x[0] + x[self._levels_end :], u)

    def _errors(self, x: Array) -> Array:
        return np.asarray(self._y - self.run(x, self._u)[self._times])

    def _jacobian(self, x: Array) -> Array:
        by_past = sum(self._sensitivity(branch, x) for branch in self._system.branches)
        size = 1e-6 * self._spread**0.5
        nudges = size * np.eye(self._levels_end, len(x))
        return np.column_stack([*((self._errors(x - n) - self._errors(x + n)) / (2 * size) for n in nudges), by_past])

    def _sensitivity(self, branch: Branch, x: Array) -> Array:
        """Return the derivative of a branch's output by the past input, by filtering backwards in time."""
        v = settled(branch.front, self._input(x, self._u), x[0])[0]
        with blame(branch.nonlinearity):
            slope = np.reshape(branch.nonlinearity.slope(v), v.shape)
        back = branch.back.impulse_response(len(v))
        ends = self._length + self._times
        return np.array([branch.front.apply(back[: end + 1] * slope[end::-1])[::-1][: self._length] for end in ends])
