"""Records of a repeating input, averaged over their periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Averaged, Averager, PwhkitError, Record, Span
from pwhkit.numerics import mask_of
from pwhkit_plugins.averagers._finding import find_period
from pwhkit_plugins.averagers._outliers import glitches, mean, scatter, unsettled

_MOST_SCATTER = 0.05  # of the input's variance, between periods
_MOST_LOST = 0.5  # of the input's variance, in averaging: a sparse input at a wrong period looks like glitches
_MEMORIES_PER_PERIOD = 4  # at least, or a period that was only found is not worth averaging over
_ASSUMED_MEMORY = 8  # one part in so many of a period, if no memory is given


class Periods(Averager):
    """Averages whole periods, without a transient at the start and without samples that are far from their median.

    It finds a period that repeats exactly.
    """

    name = "periods"

    def average(
        self, records: Sequence[Record], period: int | None, memory: int | None, delay: int, excluded: Sequence[Span]
    ) -> Averaged | None:
        period = period or find_period(records, shortest=_MEMORIES_PER_PERIOD * ((memory or 0) + abs(delay)))
        if period is None:
            return None
        lead_in = abs(delay) + (period // _ASSUMED_MEMORY if memory is None else memory)
        return average_periods(records, period, lead_in, excluded)


def average_periods(records: Sequence[Record], period: int, lead_in: int, excluded: Sequence[Span] = ()) -> Averaged:
    """Average the whole periods at the end of each record.

    In a steady state a period follows itself, so each average is preceded by its own last `lead_in` samples,
    which a fit need not score.
    """
    averaged, squares, freedom = [], 0.0, 0
    used = transient = spoilt = stray = 0
    for index, record in enumerate(records):
        u, y = _periods(record.u, period), _periods(record.y, period)
        known = np.where(_periods(mask_of(excluded, index, 0, len(record)), period), np.nan, y)
        first = unsettled(known)
        # One period has no scatter. The second half of the one before it is the most settled that there is.
        compared = slice(min(first, len(y) - 2), None)
        if first == len(y) - 1:
            known[-2, : period // 2] = np.nan
        bad = glitches(known[compared])
        kept = np.isfinite(known[compared]) & ~bad
        own_squares, own_freedom = scatter(y[compared], kept)
        squares += own_squares
        freedom += own_freedom
        bad[: first - len(y)] = kept[: first - len(y)] = False
        whole = bad.any(axis=1) & ~kept.any(axis=1)
        used += len(y) - first - int(whole.sum())
        transient += first
        spoilt += int(whole.sum())
        stray += int(bad[~whole].sum())
        wrapped = np.arange(-lead_in, period) % period
        averaged.append(record.replace(u=_input(u, first)[wrapped], y=mean(y[compared], kept)[wrapped]))
    variance = squares / freedom if freedom else None
    return Averaged(tuple(averaged), variance, _note(period, used, transient, spoilt, stray, variance))


def _note(period: int, used: int, transient: int, spoilt: int, stray: int, variance: float | None) -> str:
    """Return what was averaged. `stray` counts samples, and the other numbers count periods."""
    left_out = [
        f"{transient} with a transient" * bool(transient),
        f"{spoilt} unlike the others" * bool(spoilt),
        f"{stray} sample{'s' * (stray > 1)} far from the median period" * bool(stray),
    ]
    note = f"Averaged {used} period{'s' * (used != 1)} of {period} samples"
    note += f", after leaving out {' and '.join(filter(None, left_out))}." if any(left_out) else "."
    note += "" if variance is None else f" Their scatter gives a noise level of {variance**0.5:.3g} RMS."
    return note


def _periods(signal: NDArray[Any], period: int) -> NDArray[Any]:
    count = len(signal) // period
    if count < 2:
        raise PwhkitError(
            f"A period of {period} samples does not fit twice in a record of {len(signal)}. Check the period, "
            "which is in samples, or leave it out."
        )
    return signal[len(signal) - count * period :].reshape(count, period)


def _input(u: Array, first: int) -> Array:
    """Return the mean of the input's periods from `first` on, having checked that they repeat."""
    kept, variance = ~glitches(u), float(u.var()) or 1.0
    later = slice(int(len(u) > 2), None)  # a generator may start within the first period
    squares, freedom = scatter(u[later], kept[later])
    differing = squares / max(freedom, 1) / variance
    if differing <= _MOST_SCATTER and mean(u, kept).var() >= (1 - _MOST_LOST) * u.var():
        return mean(u, kept & (np.arange(len(u)) >= first)[:, None])
    share = float(u[later].var(axis=0, ddof=1).mean()) / variance
    raise PwhkitError(
        f"The input does not repeat every {u.shape[1]} samples: {min(share, 1):.0%} of its variance differs "
        "between periods. Check the period, or leave it out."
    )
