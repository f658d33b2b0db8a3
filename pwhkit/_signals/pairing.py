"""Which of a file's time vectors, counters and stated rates belong to a signal."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit._schema.channel import Channel
from pwhkit._signals.axes import Axis, tag_of
from pwhkit._signals.naming import Entry, listed, words

_SAME_RATE = 0.01  # rates that differ by less come from one clock, or from its rounding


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
        self._aids = [entry for entry in entries if entry.label in axes or entry.label in rates]
        self._tags = {label: tag_of(channel.name) for label, channel in self._aids}
        self._stalls = {label: len(axes) > 1 and not _advances(axis.channel) for label, axis in axes.items()}

    def sampling(self, signal: Entry) -> Sampling:
        """Return the axes and the rate of a signal."""
        channel = signal.channel
        nearby = sorted(self._aids, key=lambda aid: (self._claim(aid, signal), self._distance(aid, signal)))
        serving = [aid for aid in nearby if aid.label in self._axes and _serves(aid.channel, channel)]
        serving.sort(key=lambda aid: (self._axes[aid.label].guessed, self._stalls[aid.label]))
        times, counters = ([aid for aid in serving if self._axes[aid.label].kind == kind] for kind in ("time", "index"))
        stated = [aid for aid in nearby if aid.label in self._rates and _encloses(aid.channel.group, channel.group)]
        if not stated and len(self._rates) == 1 and channel.lines is None:
            stated = [aid for aid in nearby if aid.label in self._rates]  # a group of settings beside that of signals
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

    def _claim(self, aid: Entry, signal: Entry) -> tuple[int, int]:
        """Return a rank, lowest for the best: by group, then a shared suffix, none, or that of other signals."""
        tag = self._tags[aid.label]
        fits = tag <= set(words(f"{signal.channel.group} {signal.channel.name}"))
        is_table = signal.channel.lines is not None
        return -len(aid.channel.group), -len(tag) if fits else int(not is_table)

    def _distance(self, aid: Entry, signal: Entry) -> tuple[bool, int]:
        ahead = self._places[aid.label] - self._places[signal.label]
        return ahead > 0, abs(ahead)

    def _duration(self, label: str) -> float:
        axis = self._axes[label]
        return float(axis.channel.values[-1] - axis.channel.values[0]) * (axis.seconds or 1.0)

    def _doubt(self, signal: Entry, ranked: Sequence[Entry], measure: Callable[[str], float]) -> str | None:
        """Return a warning if only its place in the file chose between clocks that differ."""
        standing = [
            (
                self._claim(aid, signal),
                self._stalls.get(aid.label),
                aid.label in self._axes and self._axes[aid.label].guessed,
            )
            for aid in ranked
        ]
        equals = [aid.label for aid, rank in zip(ranked, standing, strict=True) if rank == standing[0]]
        if len(equals) < 2 or np.allclose([*map(measure, equals)], measure(equals[0]), rtol=_SAME_RATE, atol=0):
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
