"""Telling time columns, sample counters and stated rates from signals, by name, unit and values."""

import re
from typing import Literal, NamedTuple

import numpy as np

from pwhkit._io.time_steps import simplest_rate
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel

_SECONDS = {
    r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microseconds?": 1e-6,
    r"ns|nsecs?|nanos|nanoseconds?": 1e-9,
    r"ps|picoseconds?": 1e-12,
    r"min|mins|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_TIME = r"time|times|time ?stamps?|date ?time|zeit|zeitstempel|temps|tiempo|tijd|czas|время|时间|時間"
_PERHAPS_TIME = rf".*({_TIME}|elapsed|stamp).*|t|tt|t ?\d+|t .*|.* t|tout|tvec|ts|tempo|tid|date|clock|x ?(axis|value)"
_INDEX = r"index|idx|sequence|unnamed 0|sample (index|number|no|nr)"
_PERHAPS_INDEX = r".*(index|sample|count|number).*|[nki]|no|nr|id|seq|row|points?|scan|step|frame|record|tick|ticks"
_SIGNAL = r"[uyvz] ?\d*|(in|out|input|output|ch|chan|channel|ai) ?\w?|.*(input|output|volt|current|ramp).*"
_RATE = r"fs|f s|fsamp|sr|srate|sfreq|rate|sampl(e|ing) ?(rate|freq|frequency)"
_STEP = r"ts|t s|dt|delta ?[tx]|tinterval|x ?increment|x ?inc|time ?step|sampl(e|ing) ?(time|interval|period)"


class Axis(NamedTuple):
    """A channel that says when the others were sampled."""

    channel: Channel
    kind: Literal["time", "index"]
    seconds: float | None = None
    """The seconds in one of its units, if it names a unit."""
    guessed: bool = False
    """Whether only its values say so, and neither its name nor its unit."""


def as_axis(channel: Channel) -> Axis | None:
    """Return the channel as a time or index axis, or None if it is a signal."""
    if channel.kind == "signal":
        return None
    words = _name_words(channel.name)
    stem, _, last = words.rpartition(" ")
    named_unit = _seconds(last) if stem or len(last) > 2 or last in ("s", "ms") else None
    unit = _words(channel.unit or "").partition(" since ")[0]
    seconds = _seconds(unit) if unit else named_unit
    if scaled := re.search(r"(?i)\b(?:x?1e|x?10\^)(-\d\d?) ?s(ec)?\b", f"{channel.name} {channel.unit}"):
        seconds = 10.0 ** int(scaled[1])
    name = stem if stem and named_unit else words
    counted = bool(re.fullmatch(r"sequence|samples?|index|points?", unit))
    if channel.kind == "index" or (re.fullmatch(_INDEX, name) and not channel.kind):
        return Axis(channel, "index")
    if channel.kind == "time" or re.fullmatch(_TIME, name):
        return Axis(channel, "index" if counted else "time", seconds)

    values = channel.values[np.isfinite(channel.values)]
    if name == "t" and not unit and len(values) > 3 and _rises(values[::-1]) and _ramps(values[::-1]):
        return Axis(channel, "time", seconds)  # saved with the latest row first, which is then reported
    if len(values) < 2 or not _rises(values):
        return None
    counts = bool(np.all(values == np.rint(values)) and np.median(np.diff(values)) == 1)
    if seconds or (not unit and re.fullmatch(_PERHAPS_TIME, name)):
        return Axis(channel, "time", seconds)
    if counted or (counts and re.fullmatch(_PERHAPS_INDEX, name)):
        return Axis(channel, "index")
    if unit or re.fullmatch(_SIGNAL, name) or not _ramps(values):
        return None
    return Axis(channel, "index" if counts else "time", guessed=True)


def stated_rate(channel: Channel) -> float | None:
    """Return the rate that a constant such as `fs` or `Ts` states, or None if the channel is something else."""
    words = _name_words(channel.name)
    stem, _, last = words.rpartition(" ")
    if not re.fullmatch(f"{_RATE}|{_STEP}", words) and (last in _HERTZ or _seconds(last)):
        words, unit = stem, last
    else:
        unit = _words(channel.unit or "")
    if channel.kind or not re.fullmatch(f"{_RATE}|{_STEP}", words):
        return None
    values = channel.values[np.isfinite(channel.values)]
    if not len(values) or values[0] <= 0 or np.any(values != values[0]):
        return None
    if re.fullmatch(_RATE, words):
        return float(values[0]) * _HERTZ.get(unit, 1.0)
    if unit and not _seconds(unit):
        return None
    step = float(values[0])
    single = step < 1e38 and float(np.float32(step)) == step  # then 0.001 was stored as 0.0010000000475
    return simplest_rate(step * (_seconds(unit) or 1.0), 1e-7 if single else 1e-14)


def _name_words(name: str) -> str:
    """Return the words of a name, which may be run together as in "TimeMs"."""
    words = _words(re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z])", " ", name))
    return re.sub(r"\b(milli|micro|nano|pico) (?=sec)", r"\1", words)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _seconds(unit: str) -> float | None:
    return next((seconds for names, seconds in _SECONDS.items() if re.fullmatch(names, unit)), None)


def _rises(values: Array) -> bool:
    """Return whether the values climb as a clock does: rounded, perhaps, or with a few restarts."""
    steps = np.diff(values)
    falls = int(np.sum(steps < 0))
    return int(np.sum(steps > 0)) > 10 * falls and falls <= max(2, len(steps) // 200)


def _ramps(values: Array) -> bool:
    """Return whether rising values are so unlike a measurement that they need no name to be an axis."""
    steps = np.diff(values)
    usual = np.median(steps)
    if len(values) >= 4 and usual > 0 and np.mean(np.abs(steps - usual) <= 0.01 * usual) >= 0.8:
        return True
    line = np.linspace(values[0], values[-1], len(values))
    straight = np.abs(values - line).max() <= 0.05 * (values[-1] - values[0])
    return len(values) >= 30 and bool(straight)
