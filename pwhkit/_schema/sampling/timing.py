"""The rate and the start that a time axis gives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._schema.sampling.axes import Axis, seconds_per_unit
from pwhkit._schema.sampling.rounding import simplest_rate
from pwhkit._schema.sampling.time_steps import Steps

SAME_RATE = 0.01  # a stated rate that is this close to that of the times is the same one, rounded
_A_DATE = 1e8  # seconds: three years, longer than any record, and before any date in Unix time


class Timing(NamedTuple):
    """When a stretch of a signal was sampled."""

    rate: float | None
    error: float = 1e-9
    """How far off the rate may be, as a fraction of it."""
    start: float | None = None
    """The time of the first sample, in seconds."""
    notes: tuple[str, ...] = ()
    uneven: str | None = None
    """Where and how the samples are not evenly spaced."""
    places: NDArray[np.int64] | None = None
    """Each row's sample number, if all that is uneven is that whole rows are missing."""
    jitter: float = 0.0
    """By how much of a step the stamps scatter."""

    def missing_rows(self, start: int) -> list[tuple[int, int]]:
        """Return each row that follows missing ones, and their number. The stretch begins at the row `start`."""
        skipped = np.diff([0] if self.places is None else self.places) - 1
        return [(start + row + 1, int(skipped[row])) for row in np.flatnonzero(skipped).tolist()]


def timing_from_axis(axis: Axis, steps: Steps, first: float, stated: float | None) -> Timing:
    """Return the timing that a time axis gives, whose first value is `first`, beside a stated rate."""
    name, tolerance = axis.channel.name, max(SAME_RATE, steps.error)
    seconds, note = seconds_per_unit(axis, steps.step, first, stated, tolerance)
    notes = [note] if note else []
    if seconds is None:
        return Timing(stated, notes=tuple(notes))
    rate = simplest_rate(steps.step * seconds, steps.error)
    if stated and abs(stated * steps.step * seconds - 1) <= steps.error:
        rate = stated
    elif stated and abs(stated / rate - 1) > tolerance:
        notes.append(f"The file states {stated:g} Hz, but its times advance at {rate:g} Hz, which is used.")
    if steps.coarse:
        notes.append(f"The times in {name!r} are rounded so far that a missing row could go unseen.")
    if steps.jitter:
        notes.append(
            f"The steps of {name!r} jitter by up to {100 * steps.jitter:.2g} %, and the rows are taken as evenly "
            "spaced. If the sampling jitters, and not just the stamps, resample them (--resample HZ)."
        )
    start = first * seconds + (axis.channel.start or 0.0)
    return Timing(rate, steps.error, start, tuple(notes), jitter=steps.jitter)


def seconds_apart(first: float | None, second: float | None) -> float | None:
    """Return how much later the second start is, or None if one is unknown, or only one is a date."""
    if first is None or second is None or (first > _A_DATE) != (second > _A_DATE):
        return None
    return second - first
