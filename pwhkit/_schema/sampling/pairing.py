"""Which of a file's time vectors, counters and stated rates belong to a signal."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling.axes import Axis, tag_of
from pwhkit._schema.sampling.naming import Entry, listed, words
from pwhkit._schema.sampling.timing import SAME_RATE


class Sampling(NamedTuple):
    """What a file says of when a signal was sampled."""

    stated_rate: float | None
    time: Axis | None
    counter: Axis | None
    doubt: str | None = None
    """Why its rate is a guess."""


class Clocks:
    """A file's axes and stated rates.

    A signal takes the one in the deepest group; of those, the one that shares its suffix, as `t2` does with `u2`;
    and else the closest before it.
    """

    def __init__(self, entries: Sequence[Entry], axes: Mapping[str, Axis], rates: Mapping[str, float]) -> None:
        self._axes, self._rates = axes, rates
        self._places = {entry.label: place for place, entry in enumerate(entries)}
        self._clocks = [entry for entry in entries if entry.label in axes or entry.label in rates]
        self._tags = {label: tag_of(channel.name) for label, channel in self._clocks}
        self._stalled = {label: len(axes) > 1 and not _advances(axis.channel) for label, axis in axes.items()}

    def sampling(self, signal: Entry) -> Sampling:
        """Return the axes and the rate of a signal."""
        channel = signal.channel
        nearby = sorted(self._clocks, key=lambda clock: (self._rank(clock, signal), self._distance(clock, signal)))
        serving = [clock for clock in nearby if clock.label in self._axes and _serves(clock.channel, channel)]
        serving.sort(key=lambda clock: (self._axes[clock.label].guessed, self._stalled[clock.label]))
        times, counters = (
            [clock for clock in serving if self._axes[clock.label].kind == kind] for kind in ("time", "index")
        )
        stated = [
            clock for clock in nearby if clock.label in self._rates and _encloses(clock.channel.group, channel.group)
        ]
        if not stated and len(self._rates) == 1 and channel.lines is None:
            stated = [
                clock for clock in nearby if clock.label in self._rates
            ]  # a group of settings beside that of signals
        doubt = None
        if times and channel.lines is None:  # in a table, a time column is by custom that of the columns after it
            doubt = self._doubt(signal, times, self._duration)
        elif not times and not channel.sample_rate:
            doubt = self._doubt(signal, stated, self._rates.__getitem__)
        return Sampling(
            channel.sample_rate or (self._rates[stated[0].label] if stated else None),
            self._axes[times[0].label] if times else None,
            self._axes[counters[0].label] if counters else None,
            doubt,
        )

    def _rank(self, clock: Entry, signal: Entry) -> tuple[int, int]:
        """Return a rank, lowest for the best: by group, then a shared suffix, none, or that of other signals."""
        tag = self._tags[clock.label]
        fits = tag <= set(words(f"{signal.channel.group} {signal.channel.name}"))
        if fits:
            return -len(clock.channel.group), -len(tag)
        is_table = signal.channel.lines is not None  # there a suffix need not be a signal's, so it costs nothing
        return -len(clock.channel.group), 0 if is_table else 1

    def _distance(self, clock: Entry, signal: Entry) -> tuple[bool, int]:
        ahead = self._places[clock.label] - self._places[signal.label]
        return ahead > 0, abs(ahead)

    def _duration(self, label: str) -> float:
        axis = self._axes[label]
        return float(axis.channel.values[-1] - axis.channel.values[0]) * (axis.seconds or 1.0)

    def _doubt(self, signal: Entry, ranked: Sequence[Entry], measure: Callable[[str], float]) -> str | None:
        """Return a warning if only its place in the file chose between clocks that differ."""

        def standing(clock: Entry) -> object:
            is_guessed = clock.label in self._axes and self._axes[clock.label].guessed
            return self._rank(clock, signal), self._stalled.get(clock.label), is_guessed

        equals = [clock.label for clock in ranked if standing(clock) == standing(ranked[0])]
        if len(equals) < 2 or np.allclose([*map(measure, equals)], measure(equals[0]), rtol=SAME_RATE, atol=0):
            return None
        return (
            f"Nothing says which of {listed(equals)} belongs to {signal.label!r}, and they differ. {equals[0]!r} is "
            "taken, as it stands closest: check the rate, or give it (--sample-rate)."
        )


def _advances(channel: Channel) -> bool:
    """Return whether a time channel moves on with most samples, as a column of dates beside one of times does not."""
    return bool(np.mean(channel.values[1:] > channel.values[:-1]) > 0.5)


def _serves(axis: Channel, signal: Channel) -> bool:
    """Return whether an axis can be that of a signal: as long, or longer in the same table."""
    if axis.lines is not None:
        return axis.group == signal.group and len(axis.values) >= len(signal.values)
    return _encloses(axis.group, signal.group) and len(axis.values) == len(signal.values)


def _encloses(outer: str, inner: str) -> bool:
    return not outer or f"{inner}/".startswith(f"{outer}/")
