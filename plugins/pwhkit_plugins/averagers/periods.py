"""Records of a repeating input, averaged over their periods."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Averaged, Averager, PwhkitError, Record

_PROBES = 64
_SHORTEST_FOUND = 256
_FEWEST_FOUND = 3
_MOST_SCATTER = 0.05  # of the input's variance, between periods


class Periods(Averager):
    """Averages whole periods, without those that hold a transient. It finds a period that repeats exactly."""

    name = "periods"

    def average(self, records: Sequence[Record], period: int | None, memory: int | None, delay: int) -> Averaged | None:
        period = period or find_period(records, shortest=4 * ((memory or 0) + abs(delay)))
        if period is None:
            return None
        return average_periods(records, period, abs(delay) + (period // 8 if memory is None else memory))


def find_period(records: Sequence[Record], shortest: int = 0) -> int | None:
    """Return the period of an input that repeats exactly, if averaging would leave enough to fit a model to."""
    periods = {_exact_period(record.u) for record in records}
    period = periods.pop()
    return period if not periods and period is not None and period >= max(shortest, _SHORTEST_FOUND) else None


def _exact_period(u: Array) -> int | None:
    longest, tolerance = len(u) // _FEWEST_FOUND, 1e-9 * float(np.ptp(u))
    shifts = np.arange(1, longest + 1)
    for place in (int(np.argmax(u[: longest + 1])), *np.linspace(0, len(u) - longest - 1, _PROBES).astype(int)):
        shifts = shifts[np.abs(u[place + shifts] - u[place]) <= tolerance]
    return next((int(shift) for shift in shifts[:8] if np.abs(u[shift:] - u[:-shift]).max() <= tolerance), None)


def average_periods(records: Sequence[Record], period: int, lead_in: int) -> Averaged:
    """Average the whole periods at the end of each record, without those that still hold a transient.

    In a steady state a period follows itself, so each average is preceded by its own last `lead_in` samples,
    which a fit need not score.
    """
    averaged, squares, freedom, used, dropped = [], 0.0, 0, 0, 0
    for record in records:
        count = len(record) // period
        if count < 2:
            raise PwhkitError(
                f"A period of {period} samples does not fit twice in a record of {len(record)}. Check the period, "
                "which is in samples, or leave it out."
            )
        u, y = (signal[len(record) - count * period :].reshape(count, period) for signal in (record.u, record.y))
        scatter = float(u[count > 2 :].var(axis=0, ddof=1).mean()) / (float(u.var()) or 1.0)
        if scatter > _MOST_SCATTER:
            raise PwhkitError(
                f"The input does not repeat every {period} samples: {min(scatter, 1):.0%} of its variance differs "
                "between periods. Check the period, or leave it out."
            )
        first = _unsettled_periods(y)
        steady = y[first:] if count - first > 1 else y[-2:, period // 2 :]
        squares += float(np.square(steady - steady.mean(axis=0)).sum())
        freedom, used, dropped = freedom + steady[1:].size, used + count - first, dropped + first
        wrapped = np.arange(-lead_in, period) % period
        averaged.append(record.replace(u=u[first:].mean(axis=0)[wrapped], y=y[first:].mean(axis=0)[wrapped]))
    note = f"Averaged {used} period{'s' * (used > 1)} of {period} samples"
    note += f", after leaving out {dropped} with a transient" if dropped else ""
    note += f". Their scatter gives a noise level of {(squares / freedom) ** 0.5:.3g} RMS."
    return Averaged(tuple(averaged), squares / freedom, note)


def _unsettled_periods(y: Array) -> int:
    """Return how many periods at the start differ from the last one by more than noise does."""
    count, period = y.shape
    noise = float(np.mean(np.square(y[-1] - y[-2])[period // 2 :])) + 1e-24 * float(y.var())
    lengths = np.arange(1, period + 1)
    limit = noise * (2 + 40 / lengths)  # wide enough for coloured noise
    for first in range(count - 1):
        if (np.cumsum(np.square(y[first] - y[-1])) <= limit * lengths).all():
            return first
    return len(y) - 1
