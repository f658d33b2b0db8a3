"""Telling time columns, sample counters and stated rates from signals, by name, unit and values."""

import re
from typing import Literal, NamedTuple

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling import naming
from pwhkit._schema.sampling.rounding import is_single, simplest_rate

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
_HERTZ = {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))  # in lower case: no rate is in millihertz
    for unit in ("hz", "sps", "s s", "sa s")  # as `_words` spells S/s and Sa/s
}
_TIME = r"time|times|time ?stamps?|date ?time|zeit|zeitstempel|temps|tiempo|tijd|czas|время|时间|時間"
_PERHAPS_TIME = rf".*({_TIME}|elapsed|stamp).*|t|tt|t ?\d+|t .*|.* t|tout|tvec|ts|tempo|tid|date|clock|x ?(axis|value)"
_INDEX = r"index|idx|sequence|unnamed 0|sample (index|number|no|nr)"
_PERHAPS_INDEX = r".*(index|sample|count|number).*|[nki]|no|nr|id|seq|row|points?|scan|step|frame|record|tick|ticks"
_SIGNAL = r"[uyvz] ?\d*|(in|out|input|output|ch|chan|channel|ai) ?\w?|.*(input|output|volt|current|ramp).*"
_RATE = r"fs|f s|fsamp|sr|srate|sfreq|rate|sampl(e|ing) ?(rate|freq|frequency)"
_STEP = r"ts|t s|dt|delta ?[tx]|tinterval|x ?increment|x ?inc|time ?step|sampl(e|ing) ?(time|interval|period)"
# Unix time lies near 2e9 seconds, so its size tells its unit: the least value, the seconds in a unit, and its name.
_EPOCHS = ((1e17, 1e-9, "nanoseconds"), (1e14, 1e-6, "microseconds"), (1e11, 1e-3, "milliseconds"))
_SPREADSHEET_DAYS = (25569, 73051)  # 1970 and 2100, counted in days from the end of 1899
_DATE_LIMITS = ((1970, 2100), (1, 12), (1, 31), (0, 23), (0, 59), (0, 60))
_SINGLE_ERROR, _DOUBLE_ERROR = 1e-7, 1e-14  # relative, of a step that is stored in either precision
_FEWEST_EVEN = 4  # values, from which equal steps are unlikely in a measurement
_EQUAL_STEPS, _EQUAL_SHARE = 0.01, 0.8  # a clock keeps its step to 1 %, but for a few gaps
_FEWEST_STRAIGHT, _OFF_THE_LINE = 30, 0.05  # a rounded clock has unequal steps, but stays near a line, of its range
_RESTARTS, _STEPS_PER_RESTART = 2, 200  # a clock may fall twice, or in a long record once in so many steps
_RISES_PER_FALL = 10  # a signal that mostly stands still also falls seldom, but it rises as seldom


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
    if channel.kind == "signal" or np.iscomplexobj(channel.values):
        return None
    unit = _words(channel.unit or "").partition(" since ")[0]
    name, seconds = _without_time_unit(channel.name)
    if unit:
        seconds = _seconds(unit)
    if scaled := re.search(r"(?i)\b(?:x?1e|x?10\^)(-\d\d?) ?s(ec)?\b", f"{channel.name} {channel.unit}"):
        seconds = 10.0 ** int(scaled[1])  # as in "x1e-3 s"
    counted = bool(re.fullmatch(r"sequence|samples?|index|points?", unit))
    if channel.kind == "index" or (re.fullmatch(_INDEX, name) and not channel.kind):
        return Axis(channel, "index")
    if channel.kind == "time" or re.fullmatch(_TIME, name):
        return Axis(channel, "index" if counted else "time", seconds)

    values = _finite(channel.values)
    if name == "t" and not unit and len(values) >= _FEWEST_EVEN and _rises(values[::-1]) and _ramps(values[::-1]):
        return Axis(channel, "time", seconds)  # saved with the latest row first, which is then reported
    if len(values) < 2 or not _rises(values):
        return None
    if seconds or (not unit and re.fullmatch(_PERHAPS_TIME, name)):
        return Axis(channel, "time", seconds)
    counts = bool(np.all(values == np.rint(values)) and np.median(np.diff(values)) == 1)
    if counted or (counts and re.fullmatch(_PERHAPS_INDEX, name)):
        return Axis(channel, "index")
    if unit or re.fullmatch(_SIGNAL, name) or not _ramps(values):
        return None
    return Axis(channel, "index" if counts else "time", guessed=True)


def stated_rate(channel: Channel) -> float | None:
    """Return the rate that a constant such as `fs` or `Ts` states, or None if the channel is something else."""
    words, unit = _name_words(channel.name), _words(channel.unit or "")
    stem, _, last = words.rpartition(" ")
    if not re.fullmatch(f"{_RATE}|{_STEP}", words) and (last in _HERTZ or _seconds(last)):
        words, unit = stem, last
    elif len(channel.values) == 1 and (tagged := re.fullmatch(r"(fs|ts|dt)(\d+| [^\W\ds])", words)):
        words = tagged[1]  # one of several, as in fs2 or Ts_b
    if channel.kind or np.iscomplexobj(channel.values) or not re.fullmatch(f"{_RATE}|{_STEP}", words):
        return None
    values = channel.values[np.isfinite(channel.values)]
    if not len(values) or values[0] <= 0 or np.any(values != values[0]):
        return None
    if re.fullmatch(_RATE, words):
        return float(values[0]) * _HERTZ.get(unit, 1.0)
    if unit and not _seconds(unit):
        return None
    step = float(values[0])
    return simplest_rate(step * (_seconds(unit) or 1.0), _SINGLE_ERROR if is_single(step) else _DOUBLE_ERROR)


def seconds_per_unit(
    axis: Axis, step: float, first: float, stated: float | None, tolerance: float
) -> tuple[float | None, str | None]:
    """Return the seconds in one unit of a time axis, or None if it is unknown, and a note if it had to be guessed."""
    name, seconds = axis.channel.name, axis.seconds
    if seconds is None and stated:  # the stated rate tells the unit of the times
        units = (1.0, 1e-3, 1e-6, 1e-9, 1 / stated)
        seconds = next((unit for unit in units if abs(step * unit * stated - 1) <= tolerance), None)
    if seconds is not None:
        return seconds, None
    if axis.channel.unit:
        return None, f"The time column {name!r} has the unknown unit {axis.channel.unit!r}."
    seconds, unit = next(((worth, word) for least, worth, word in _EPOCHS if first > least), (1.0, "seconds"))
    earliest, latest = _SPREADSHEET_DAYS
    if re.search(r"(?i)dat[eu]|stamp", name) and earliest <= first < latest:
        seconds, unit = 86400.0, "days"
    what = "rises evenly, so it is taken for the time" if axis.guessed else "has no unit, and is taken to be"
    return seconds, f"Column {name!r} {what} in {unit}."


def names_time(name: str) -> bool:
    """Return whether a name alone says that its channel holds times."""
    return bool(re.fullmatch(f"{_TIME}|t", _without_time_unit(name)[0]))


def tag_of(name: str) -> set[str]:
    """Return the words that tell one time vector or rate from another: {"b"} for "time_b", and {"2"} for "fs2"."""
    common = f"{_TIME}|{_RATE}|{_STEP}|{_INDEX}|t|x|tout|tvec|vec(tor)?|axis|value|stamps?|date|sampl(e|ing)|hz"
    own = {word for word in naming.words(name) if not re.fullmatch(common, word)}
    return {word for word in own if word in ("d", "h") or not _seconds(word)}  # d and h are more often tags than units


def is_date(channel: Channel) -> bool:
    """Return whether a variable is a year, month, day, hour, minute and second, as MATLAB's `clock` gives them."""
    if len(channel.values) != len(_DATE_LIMITS) or channel.lines is not None or np.iscomplexobj(channel.values):
        return False
    inside = all(low <= value <= high for value, (low, high) in zip(channel.values, _DATE_LIMITS, strict=True))
    return inside and not channel.kind and not np.any(channel.values[:-1] % 1)


def _finite(values: Array) -> Array:
    finite = np.isfinite(values)
    return values if finite.all() else values[finite]


def _name_words(name: str) -> str:
    """Return the words of a name, which may be run together as in "TimeMs"."""
    words = _words(re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z])", " ", name))
    return re.sub(r"\b(milli|micro|nano|pico) (?=sec)", r"\1", words)


def _without_time_unit(name: str) -> tuple[str, float | None]:
    """Return a name's words without a last one that is a unit of time, as in "time_ms", and that unit in seconds."""
    words = _name_words(name)
    stem, _, last = words.rpartition(" ")
    if not stem:  # a short name such as "h" or "us" is seldom meant as a unit
        return words, _seconds(last) if len(last) > 2 or last in ("s", "ms") else None
    return (stem, seconds) if (seconds := _seconds(last)) else (words, None)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _seconds(unit: str) -> float | None:
    return next((seconds for names, seconds in _SECONDS.items() if re.fullmatch(names, unit)), None)


def _rises(values: Array) -> bool:
    """Return whether the values climb as a clock does: rounded, perhaps, or with a few restarts."""
    falls = int(np.count_nonzero(values[1:] < values[:-1]))
    rises = int(np.count_nonzero(values[1:] > values[:-1]))
    return falls <= max(_RESTARTS, (len(values) - 1) // _STEPS_PER_RESTART) and rises > _RISES_PER_FALL * falls


def _ramps(values: Array) -> bool:
    """Return whether rising values are so unlike a measurement that they need no name to be an axis."""
    steps = np.diff(values)
    usual = np.median(steps)
    equal = np.mean(np.abs(steps - usual) <= _EQUAL_STEPS * usual)
    if len(values) >= _FEWEST_EVEN and usual > 0 and equal >= _EQUAL_SHARE:
        return True
    line = np.linspace(values[0], values[-1], len(values))
    straight = np.abs(values - line).max() <= _OFF_THE_LINE * (values[-1] - values[0])
    return len(values) >= _FEWEST_STRAIGHT and bool(straight)
