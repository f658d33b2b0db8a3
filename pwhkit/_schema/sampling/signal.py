"""A channel with its axes: the checks on the samples that are used, and their rate."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling.axes import Axis, seconds_per_unit
from pwhkit._schema.sampling.time_steps import spacing
from pwhkit._schema.sampling.timing import SAME_RATE, Timing, timing_from_axis

_MARKER = 9.9e36  # netCDF marks a missing sample with 9.97e36, and instruments an overload with 9.9e37
_WHOLE_STEPS = 0.25  # a long step this near to a whole number of steps is reported as a gap
_FEWEST_BEFORE = 10  # samples: if no more lie before a fault, the advice is to use those after it


class Signal(NamedTuple):
    """A channel that is a signal, and what its file says of its sampling."""

    title: str
    """Its file, for messages."""
    name: str
    channel: Channel
    stated_rate: float | None
    time: Axis | None
    counter: Axis | None
    doubt: str | None
    """Why its rate is a guess."""
    parts: tuple[str, ...]
    """The file's channels that it is made of: two for an I and a Q."""

    @property
    def where(self) -> str:
        """Its name and file, for messages."""
        return f"{self.name!r} in {self.title}"

    def fault(self, start: int = 0, stop: int | None = None) -> str | None:
        """Return the first damage to these samples. Without a `stop`, a premature end counts too."""
        if self.channel.problem:
            return f"{self.title}: the channel {self.name!r} cannot be used: {self.channel.problem}."
        if damage := self._damage(self.channel, f"channel {self.name!r}", start, stop):
            return damage
        missing = _is_missing(self.channel.values[start:stop])
        if np.count_nonzero(missing) < max(len(missing) // 2, 1):
            return None
        return (
            f"{self.gap(start, stop)} With half of it or more missing, the channel may be shorter than the others, "
            "or sampled more slowly."
        )

    def gap(self, start: int = 0, stop: int | None = None, *, remedy: bool = True) -> str | None:
        """Return where the first of these samples is missing."""
        return self._gap(self.channel, f"channel {self.name!r}", start, stop, remedy)

    def samples(self, timing: Timing, start: int = 0, stop: int | None = None) -> Array:
        """Return these rows at even steps, with NaN for each sample that is missing."""
        values = self.channel.values[start:stop]
        if (missing := _is_missing(values)).any():
            values = np.where(missing, np.nan, values)
        if timing.places is None:
            return values
        samples = np.full(timing.places[-1] + 1, np.nan, values.dtype)
        samples[timing.places] = values
        return samples

    def seconds(self) -> Array | None:
        """Return the time of each row, however uneven, or None without a time column of known unit."""
        if self.time is None:
            return None
        times = self.time.channel.values[: len(self.channel.values)]
        seconds = seconds_per_unit(self.time, np.median(np.diff(times)), times[0], self.stated_rate, SAME_RATE)[0]
        return None if seconds is None else seconds * times

    def timing(self, start: int = 0, stop: int | None = None) -> Timing:
        """Return the rate of these samples: from the time column if there is one, else as the file states it."""
        stop = len(self.channel.values) if stop is None else stop
        axis = self.time or self.counter
        own, rate = self.channel.start, self.stated_rate
        stated = Timing(rate, start=own + start / rate if own is not None and rate else None)
        if axis is None or stop - start < 2:
            return stated
        places: NDArray[np.int64] | None = None
        uneven = None
        for checked in filter(None, (self.counter, self.time)):  # the times last, since they give the rate
            column = checked.channel, f"{checked.kind} column {checked.channel.name!r}", start, stop
            if fault := self._damage(*column) or self._gap(*column):
                return Timing(None, uneven=fault)
            counted = places
            steps, places, first_break = spacing(checked.channel.values[start:stop], may_jitter=checked.kind == "time")
            if first_break is not None:
                uneven = self._uneven(checked, steps.step, start, start + first_break)
            gaps_differ = counted is not None and (places is None or not np.array_equal(counted, places))
            if steps.uneven is not None or gaps_differ:
                return Timing(None, uneven=uneven)
        if axis.kind == "time":
            timing = timing_from_axis(axis, steps, float(axis.channel.values[start]), rate)
        elif axis.guessed:
            note = f"Column {axis.channel.name!r} counts evenly, so it is taken for the sample index."
            timing = stated._replace(notes=(note,))
        else:
            timing = stated
        return timing._replace(uneven=uneven, places=places)

    def rows_note(self, timing: Timing, start: int = 0) -> str | None:
        """Return a sentence on the rows that are missing."""
        if not (gaps := timing.missing_rows(start)):
            return None
        count = sum(count for _, count in gaps)
        others = f" and at {len(gaps) - 1} later place(s)" if len(gaps) > 1 else ""
        return (
            f"{self.title} lacks {count} row{'s' * (count > 1)}, before {_place(self.channel, gaps[0][0])}{others}. "
            "They are kept as missing samples, which findings count and --samples does not."
        )

    def require_even(self, timing: Timing, *, insist: bool) -> None:
        """Refuse unevenly spaced samples or, if the user insists on a rate, warn of them."""
        if timing.uneven and not insist:
            raise PwhkitError(f"{timing.uneven} To take the rows as evenly spaced anyway, give --sample-rate.")
        if timing.uneven:
            warnings.warn(f"{timing.uneven} The given sample rate is used anyway.", PwhkitWarning, stacklevel=4)

    def _uneven(self, axis: Axis, step: float, start: int, sample: int) -> str:
        before, after = axis.channel.values[sample - 1 : sample + 1]
        rows = (after - before) / step if step > 0 else 0.0
        cause = "The samples are not evenly spaced: resample them at a fixed step (--resample HZ)"
        workaround = f": {_workaround(start, sample)}"
        if after <= before:
            cause = "A row is repeated or out of order, or a new record begins" + workaround
        elif round(rows) > 1 and abs(rows - round(rows)) < _WHOLE_STEPS:
            cause = f"That is a gap, with {round(rows) - 1} missing row{'s' * (round(rows) > 2)}{workaround}"
        return (
            f"{self.title}, {_place(axis.channel, sample)}: uneven {axis.kind} step. Column {axis.channel.name!r} goes "
            f"from {before:.13g} to {after:.13g}, where the usual step is {step:.6g}. {cause}."
        )

    def _damage(self, channel: Channel, what: str, start: int, stop: int | None) -> str | None:
        count = len(channel.values)
        marked = [sample for sample in channel.faults if start <= sample < (count + 1 if stop is None else stop)]
        if not marked:
            return None
        if (first := min(marked)) == count:
            return f"{self.title}: {channel.faults[first]}. Copy it again, or choose the samples {start}:{count}."
        more = f" ({len(marked)} samples are bad)" * (len(marked) > 1)
        return f"{self.title}, {_place(channel, first)}, {what}: {channel.faults[first]}{more}.{_remedy(start, first)}"

    def _gap(self, channel: Channel, what: str, start: int, stop: int | None, remedy: bool = True) -> str | None:
        missing = start + np.flatnonzero(_is_missing(channel.values[start:stop]))
        if not len(missing):
            return None
        first = int(missing[0])
        more = f" ({len(missing)} samples are missing)" if len(missing) > 1 else ""
        found = f"{self.title}, {_place(channel, first)}, {what}: {_cause(channel, first)}{more}."
        return found + _remedy(start, first) if remedy else found


def timings_of(signals: Sequence[Signal], start: int = 0, stop: int | None = None) -> list[Timing]:
    """Return each signal's timing. Axes that several share are measured once."""
    keys = [(id(s.time), id(s.counter), s.stated_rate, s.channel.start, len(s.channel.values)) for s in signals]
    distinct = dict(zip(keys, signals, strict=True))
    found = {key: signal.timing(start, stop) for key, signal in distinct.items()}
    return [found[key] for key in keys]


def _is_missing(values: Array) -> NDArray[np.bool_]:
    if np.iscomplexobj(values):
        return _is_missing(values.real) | _is_missing(values.imag)
    return ~((values < _MARKER) & (values > -_MARKER))


def _cause(channel: Channel, sample: int) -> str:
    value = channel.values[sample]
    if np.isfinite(value):
        return f"the value is {value:g}, which marks an overload or a missing sample"
    if np.isinf(value):
        return "the value is infinity"
    return "the value is NaN" if channel.lines is None else "the cell is empty or NaN, which leaves a gap"


def _remedy(start: int, sample: int) -> str:
    return f" Repair it, or {_workaround(start, sample)}."


def _place(channel: Channel, sample: int) -> str:
    if channel.lines is None:
        return f"sample {sample}"
    line = f"{channel.lines[sample]:.0f} (sample {sample})"
    return f"sheet {channel.group!r}, row {line}" if channel.group else f"line {line}"


def _workaround(start: int, sample: int) -> str:
    if sample - start > _FEWEST_BEFORE:
        return f"choose the samples before it (--samples {start}:{sample})"
    return f"choose the samples after it (--samples {sample + 1}:)"
