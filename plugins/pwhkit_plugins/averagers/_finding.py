"""The period of an input that repeats exactly, except where a gap in it was bridged."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Record

_PROBES = 64  # samples that are compared at every shift, which rules out nearly all of them
_MOST_FAILED_PROBES = _PROBES // 4  # which may have met a bridged gap
_SHORTEST_FOUND = 256  # samples: a shorter average would leave too little to fit a model to
_FEWEST_FOUND = 3  # periods: one may hold a transient, and two give a scatter
_CANDIDATES = 8  # shifts that are then compared in full
_ROUNDING = 1e-9  # of the input's range


def find_period(records: Sequence[Record], shortest: int = 0) -> int | None:
    """Return the period of an input that repeats exactly, if averaging would leave enough to fit a model to."""
    periods = {_exact_period(record.u) for record in records}
    period = periods.pop()
    return period if not periods and period is not None and period >= max(shortest, _SHORTEST_FOUND) else None


def _exact_period(u: Array) -> int | None:
    longest, tolerance = len(u) // _FEWEST_FOUND, _ROUNDING * float(np.ptp(u))
    # A bridged sample lies on the line through its neighbours or, at an end of the record, repeats its neighbour.
    bends = np.abs(np.diff(np.pad(u, 1, "edge"), 2)) > tolerance
    places = np.flatnonzero(bends[: len(u) - longest])
    if not len(places):
        return None
    shifts, misses = np.arange(1, longest + 1), np.zeros(longest, dtype=int)
    for place in places[np.linspace(0, len(places) - 1, _PROBES).astype(int)]:
        differs = np.abs(u[place + shifts] - u[place]) > tolerance
        misses += differs
        possible = ~(differs & bends[place + shifts]) & (misses <= _MOST_FAILED_PROBES)
        shifts, misses = shifts[possible], misses[possible]
    for shift in shifts[:_CANDIDATES].tolist():
        differs = np.abs(u[shift:] - u[:-shift]) > tolerance
        if not (differs & bends[shift:] & bends[:-shift]).any() and differs.sum() <= (bends[shift:] & ~differs).sum():
            return int(shift)
    return None
