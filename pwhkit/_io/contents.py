"""What a data file holds: its signals, each with its name, its axes and its stated rate."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._io.axes import Axis, as_axis, stated_rate
from pwhkit._io.formats import run_reader
from pwhkit._io.signal import Signal
from pwhkit._plugin.choice import Choice
from pwhkit._schema.channel import Channel

_MOST_LISTED = 40


class Entry(NamedTuple):
    """A channel, under a name that no other in its file has."""

    label: str
    channel: Channel


class Contents:
    """A file's channels, sorted into signals and the rest.

    A ramp that only looks like an axis is a signal after all if it is among the `wanted` names.
    """

    def __init__(self, path: PathLike, reader: Choice | None = None, wanted: Collection[str | None] = ()) -> None:
        if not isinstance(path, str | os.PathLike):
            raise PwhkitError(f"Expected the path of a data file, but got {type(path).__name__}.")
        self.path = Path(os.path.expanduser(path))
        self.reader, channels = run_reader(self.path, reader)
        self.others: dict[str, str] = {}
        """Why each remaining channel is no signal."""
        self._entries = [Entry(*pair) for pair in zip(_labels(channels), channels, strict=True)]
        named = {entry.label for name in wanted if name is not None for entry in self._matches(name)}

        rates = {label: rate for label, channel in self._entries if (rate := stated_rate(channel))}
        series = [entry for entry in self._entries if entry.label not in rates and _is_series(entry.channel)]
        axes = {label: axis for label, channel in series if (axis := as_axis(channel))}
        only_ramps = len(axes) == len(series) > 1
        for label, axis in list(axes.items()):
            leads = label == series[0].label
            doubtful = (only_ramps and (len(series) == 2 or not leads)) or (len(axis.channel.values) < 8 and not leads)
            if axis.guessed and (label in named or doubtful):
                del axes[label]
        is_signal = {entry.label for entry in series} - axes.keys()
        aids = [pair for pair in enumerate(self._entries) if pair[1].label in axes or pair[1].label in rates]
        self.signals: list[Signal] = []
        for place, (label, channel) in enumerate(self._entries):
            if label in is_signal:
                self.signals.append(self._signal(label, channel, _nearest_first(aids, place), axes, rates))
            else:
                self.others[label] = _excuse(channel, axes.get(label), rates.get(label))

    def require_signals(self) -> None:
        """Refuse a file without signals, saying why each of its channels is none."""
        if not self.signals:
            raise PwhkitError(self.summary())

    def has(self, name: str) -> bool:
        """Return whether a name picks exactly one signal."""
        return [entry.label in self.others for entry in self._matches(name)] == [False]

    def find(self, name: str) -> Signal:
        """Return a signal by name: with or without its group or unit, and in any letter case if that is clear."""
        labels = [entry.label for entry in self._matches(name)]
        found = [signal for signal in self.signals if signal.name in labels]
        if len(found) > 1:
            raise PwhkitError(f"{self.path} has several channels named {name!r}. Name one of {_listed(labels)}.")
        if found:
            return found[0]
        if labels:
            raise PwhkitError(f"{labels[0]!r} is not a signal: {self.others[labels[0]]}. {self.summary()}")
        self.require_signals()
        unknown = unknown_name("channel", name, (signal.name for signal in self.signals))
        is_file = name.lower().endswith((".json", ".html", ".nc", ".csv", ".wav"))
        hint = " --input and --output name channels. Data files go before them, and -o names the file to write."
        raise PwhkitError(f"{self.path}: {unknown}{hint * is_file}")

    def summary(self) -> str:
        """Return sentences that list the signals and, if they are too few, say why the rest are none."""
        names = [signal.name for signal in self.signals]
        count = {0: "no signal", 1: "one signal"}.get(len(names), f"{len(names)} signals")
        text = f"{self.path} holds {count}{': ' if names else ''}{_listed(names)}."
        if len(names) < 2:
            text += "".join(f" {label!r} is none: {why}." for label, why in list(self.others.items())[:8])
        return text

    def _matches(self, name: str) -> list[Entry]:
        for fold in (str, _fold_case, _fold_punctuation):
            for spellings in (lambda entry: [entry.label], _spellings):
                found = [entry for entry in self._entries if fold(name) in map(fold, spellings(entry))]
                if found and fold(name):
                    return found
        return []

    def _signal(
        self, name: str, channel: Channel, nearby: list[Entry], axes: dict[str, Axis], rates: dict[str, float]
    ) -> Signal:
        serving = [axes[label] for label, other in nearby if label in axes and _serves(other, channel)]
        serving.sort(key=lambda axis: (axis.guessed, not _advances(axis.channel)))
        stated = [rates[label] for label, other in nearby if label in rates and _encloses(other.group, channel.group)]
        if not stated and len(rates) == 1 and channel.lines is None:
            stated = list(rates.values())  # as in a group of settings beside the group of signals
        return Signal(
            self.path,
            name,
            channel,
            channel.sample_rate or next(iter(stated), None),
            next((axis for axis in serving if axis.kind == "time"), None),
            next((axis for axis in serving if axis.kind == "index"), None),
        )


def _is_series(channel: Channel) -> bool:
    return len(channel.values) > 1 and not np.isnan(channel.values).all()


def _advances(channel: Channel) -> bool:
    """Return whether a time channel moves on with most samples, as a column of dates beside one of times does not."""
    return bool(np.mean(np.diff(channel.values) > 0) > 0.5)


def _excuse(channel: Channel, axis: Axis | None, rate: float | None) -> str:
    if axis and axis.guessed:
        return f"it rises evenly, so it is taken for the {axis.kind} (name it to use it as a signal)"
    if axis:
        return "it is the time column" if axis.kind == "time" else "it is the sample index"
    if rate:
        return f"it states the sample rate, {rate:g} Hz"
    if len(channel.values) == 1 and np.isfinite(channel.values[0]):
        return f"it is the single value {channel.values[0]:g}"
    return channel.problem or "it holds no numbers"


def _serves(axis: Channel, signal: Channel) -> bool:
    """Return whether an axis can be that of a signal: as long, or longer in the same table."""
    if axis.lines is not None:
        return axis.group == signal.group and len(axis.values) >= len(signal.values)
    return _encloses(axis.group, signal.group) and len(axis.values) == len(signal.values)


def _encloses(outer: str, inner: str) -> bool:
    return not outer or f"{inner}/".startswith(f"{outer}/")


def _nearest_first(entries: list[tuple[int, Entry]], place: int) -> list[Entry]:
    """Order entries by their claim on the channel at a place: the deepest group first, then the closest before it."""
    ranked = sorted(entries, key=lambda pair: (-len(pair[1].channel.group), pair[0] > place, abs(pair[0] - place)))
    return [entry for _, entry in ranked]


def _labels(channels: Sequence[Channel]) -> list[str]:
    """Return each channel's name, with its group where the name alone says too little, and numbered if repeated."""
    counts = Counter(channel.name for channel in channels)
    labels: dict[str, None] = {}
    for channel in channels:
        vague = counts[channel.name] > 1 or (channel.name.isdigit() and channel.lines is None)
        label = stem = f"{channel.group}/{channel.name}" if channel.group and vague else channel.name
        repeat = 1
        while label in labels:
            repeat += 1
            label = f"{stem} #{repeat}"
        labels[label] = None
    twice = {label.removesuffix(" #2") for label in labels if label.endswith(" #2") and label not in counts}
    return [f"{label} #1" if label in twice and f"{label} #1" not in labels else label for label in labels]


def _spellings(entry: Entry) -> list[str]:
    channel = entry.channel
    levels = [*filter(None, channel.group.split("/")), channel.name]
    names = [joint.join(levels[first:]) for first in range(len(levels)) for joint in "/."]
    names.append("/" + "/".join(levels))
    if channel.unit:
        names += [f"{channel.name} ({channel.unit})", f"{channel.name} in {channel.unit}"]
    return [*names, channel.group, channel.group.rpartition("/")[2]]


def _fold_case(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _fold_punctuation(name: str) -> str:
    return re.sub(r"[\s_()\[\]/.]+", "", _fold_case(name))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more
