"""What a data file holds: its signals, each with its name, its axes and its stated rate."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling.axes import Axis, as_axis, is_date, names_time, stated_rate
from pwhkit._schema.sampling.naming import Entry, labelled, listed, matches
from pwhkit._schema.sampling.pairing import Clocks
from pwhkit._schema.sampling.peak_pairs import with_pairs_averaged
from pwhkit._schema.sampling.signal import Signal

_FEWEST_OF_A_RAMP = 8  # values: fewer may rise evenly by chance
_MOST_EXPLAINED = 8  # channels that a message explains to be no signals


class Contents:
    """The channels of a file or a data frame, sorted into signals and the rest.

    A ramp that only looks like an axis is a signal after all if it is among the `wanted` names.
    """

    def __init__(
        self, channels: Sequence[Channel], title: str, wanted: Collection[str] = (), path: Path | None = None
    ) -> None:
        self.title, self.path = title, path
        self.signals: list[Signal] = []
        self.others: dict[str, str] = {}
        """Why each remaining channel is no signal."""
        self._entries = labelled(channels)
        self.unreadable = [label for label, channel in self._entries if channel.kind == "signal" and channel.problem]
        self._sort({entry.label for name in wanted for entry in matches(self._entries, name)})
        self.signals = with_pairs_averaged(self.signals)

    def require_signals(self) -> None:
        """Refuse a file without signals, saying why each of its channels is none."""
        if not self.signals:
            raise PwhkitError(self.summary())

    def knows(self, name: str) -> bool:
        """Return whether a name means anything in the file."""
        return bool(matches(self._entries, name))

    def matching(self, name: str) -> list[Signal]:
        """Return the signals that a name fits."""
        labels = [entry.label for entry in matches(self._entries, name)]
        return [signal for signal in self.signals if signal.name in labels]

    def find(self, name: str) -> Signal:
        """Return a signal by name: with or without its group or unit, and in any letter case if that is clear."""
        found = self.matching(name)
        if len(found) > 1:
            names = listed([signal.name for signal in found])
            raise PwhkitError(f"{self.title} has several channels named {name!r}. Name one of {names}.")
        if found:
            return found[0]
        if entries := matches(self._entries, name):
            label = entries[0].label
            raise PwhkitError(f"{label!r} is not a signal: {self.others[label]}. {self.summary()}")
        self.require_signals()
        unknown = unknown_name("channel", name, (signal.name for signal in self.signals))
        if name.lower().endswith((".json", ".html", ".nc", ".csv", ".wav")):
            unknown += " --input and --output name channels. Data files go before them, and -o names the file to write."
        raise PwhkitError(f"{self.title}: {unknown}")

    def summary(self) -> str:
        """Return sentences that list the signals and, if they are too few, say why the rest are none."""
        names = [signal.name for signal in self.signals]
        count = {0: "no signal", 1: "one signal"}.get(len(names), f"{len(names)} signals")
        text = f"{self.title} holds {count}{': ' if names else ''}{listed(names)}."
        if len(names) < 2:
            shown = sorted(self.others, key=lambda label: label not in self.unreadable)[:_MOST_EXPLAINED]
            text += "".join(f" {label!r} is none: {self.others[label]}." for label in shown)
        return text

    def _sort(self, named: Collection[str]) -> None:
        rates = {label: rate for label, channel in self._entries if (rate := stated_rate(channel))}
        series = [entry for entry in self._entries if entry.label not in rates and _is_series(entry.channel)]
        axes = _axes(series, named)
        is_signal = {entry.label for entry in series} - axes.keys()
        clocks = Clocks(self._entries, axes, rates)
        lost = [label for label, channel in self._entries if channel.problem and names_time(channel.name)]
        for entry in self._entries:
            label, channel = entry
            if label not in is_signal:
                self.others[label] = _why_no_signal(channel, axes.get(label), rates.get(label))
                continue
            rate, time, counter, doubt = clocks.sampling(entry)
            if lost and not (time or counter or rate):
                doubt = (
                    f"The times in {lost[0]!r} cannot be read, so the rate is unknown and a missing row would go "
                    "unseen. Save them as seconds, or as 2024-03-01 12:00:00."
                )
            self.signals.append(Signal(self.title, label, channel, rate, time, counter, doubt, (label,)))


def _axes(series: Sequence[Entry], named: Collection[str]) -> dict[str, Axis]:
    """Return the axes by label. A ramp is a signal after all if it is named, or if it may well be the input."""
    axes = {label: axis for label, channel in series if (axis := as_axis(channel))}
    only_ramps = len(axes) == len(series) > 1
    for label, axis in list(axes.items()):
        leads, is_short = label == series[0].label, len(axis.channel.values) < _FEWEST_OF_A_RAMP
        doubtful = (only_ramps and (len(series) == 2 or not leads)) or (is_short and not leads)
        if axis.guessed and (label in named or doubtful):
            del axes[label]
    return axes


def _is_series(channel: Channel) -> bool:
    values = channel.values
    return len(values) > 1 and not (np.isnan(values[0]) and np.isnan(values).all()) and not is_date(channel)


def _why_no_signal(channel: Channel, axis: Axis | None, rate: float | None) -> str:
    if axis and axis.guessed:
        return f"it rises evenly, so it is taken for the {axis.kind} (name it to use it as a signal)"
    if axis:
        return "it is the time column" if axis.kind == "time" else "it is the sample index"
    if rate:
        return f"it states the sample rate, {rate:g} Hz"
    if is_date(channel):
        return "it is a date and a time of day"
    if len(channel.values) == 1 and np.isfinite(channel.values[0]):
        return f"it is the single value {channel.values[0]:g}"
    return channel.problem or "it holds no numbers"
