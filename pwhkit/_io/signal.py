"""A channel with its axes: the checks on the samples that are used, and their rate."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._io.axes import Axis
from pwhkit._io.time_steps import Steps, measure_steps, places_between_gaps, simplest_rate
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel

_MARKER = 9.9e36  # netCDF marks a missing sample with 9.97e36, and instruments an overload with 9.9e37
_EPOCHS = ((1e17, 1e-9, "nanoseconds"), (1e14, 1e-6, "microseconds"), (1e11, 1e-3, "milliseconds"))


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

    def missing_rows(self, start: int) -> list[tuple[int, int]]:
        """Return each row that follows missing ones, and their number. The stretch begins at the row `start`."""
        skipped = np.diff([0] if self.places is None else self.places) - 1
        return [(start + row + 1, int(skipped[row])) for row in np.flatnonzero(skipped).tolist()]


class Signal(NamedTuple):
    """A channel that is a signal, and what its file says of its sampling."""

    path: Path
    name: str
    channel: Channel
    stated_rate: float | None
    time: Axis | None
    counter: Axis | None

    def fault(self, start: int = 0, stop: int | None = None) -> str | None:
        """Return the first damage to these samples. Without a `stop`, a premature end counts too."""
        if self.channel.problem:
            return f"{self.path}: the channel {self.name!r} cannot be used: {self.channel.problem}."
        if damage := self._damage(self.channel, f"channel {self.name!r}", start, stop):
            return damage
        missing = _is_missing(self.channel.values[start:stop])
        if missing.sum() < max(len(missing) // 2, 1):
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
        places = np.arange(len(values)) if timing.places is None else timing.places
        samples = np.full(places[-1] + 1, np.nan)
        samples[places] = np.where(_is_missing(values), np.nan, values)
        return samples

    def timing(self, start: int = 0, stop: int | None = None) -> Timing:
        """Return the rate of these samples: from the time column if there is one, else as the file states it."""
        stop = len(self.channel.values) if stop is None else stop
        axis = self.time or self.counter
        if axis is None or stop - start < 2:
            return Timing(self.stated_rate)
        places: NDArray[np.int64] | None = None
        uneven = None
        for checked in filter(None, (self.counter, self.time)):
            column = checked.channel, f"{checked.kind} column {checked.channel.name!r}", start, stop
            if fault := self._damage(*column) or self._gap(*column):
                return Timing(None, uneven=fault)
            times = checked.channel.values[start:stop]
            steps, counted = measure_steps(times), places
            if steps.uneven is not None:
                places = places_between_gaps(times)
                uneven = self._uneven(checked, steps.step, start, start + steps.uneven)
                if places is None or (counted is not None and not np.array_equal(counted, places)):
                    return Timing(None, uneven=uneven)
                steps = measure_steps(times, places)
            elif counted is not None:  # the index skips and the time does not
                return Timing(None, uneven=uneven)
        if axis.kind == "time":
            timing = self._clocked(axis, steps, float(axis.channel.values[start]))
        else:
            note = f"Column {axis.channel.name!r} counts evenly, so it is taken for the sample index."
            timing = Timing(self.stated_rate, notes=(note,) * axis.guessed)
        return timing._replace(uneven=uneven, places=places)

    def rows_note(self, timing: Timing, start: int = 0) -> str | None:
        """Return a sentence on the rows that are missing."""
        if not (gaps := timing.missing_rows(start)):
            return None
        count, others = sum(count for _, count in gaps), f" and at {len(gaps) - 1} later place(s)" * (len(gaps) > 1)
        return (
            f"{self.path} lacks {count} row{'s' * (count > 1)}, before {_place(self.channel, gaps[0][0])}{others}. "
            "They are kept as missing samples, which findings count and --samples does not."
        )

    def require_even(self, timing: Timing, *, insist: bool) -> None:
        """Refuse unevenly spaced samples or, if the user insists on a rate, warn of them."""
        if timing.uneven and not insist:
            raise PwhkitError(f"{timing.uneven} To take the rows as evenly spaced anyway, give --sample-rate.")
        if timing.uneven:
            warnings.warn(f"{timing.uneven} The given sample rate is used anyway.", PwhkitWarning, stacklevel=4)

    def _clocked(self, axis: Axis, steps: Steps, first: float) -> Timing:
        name, stated, seconds, notes = axis.channel.name, self.stated_rate, axis.seconds, []
        tolerance = max(0.01, steps.error)
        if seconds is None and stated:  # the stated rate tells the unit of the times
            units = (1.0, 1e-3, 1e-6, 1e-9, 1 / stated)
            seconds = next((unit for unit in units if abs(steps.step * unit * stated - 1) <= tolerance), None)
        if seconds is None:
            seconds, unit = next((epoch[1:] for epoch in _EPOCHS if first > epoch[0]), (1.0, "seconds"))
            if re.search(r"(?i)dat[eu]|stamp", name) and 25569 <= first < 73051:  # a spreadsheet's 1970 to 2099
                seconds, unit = 86400.0, "days"
            if axis.channel.unit:
                return Timing(stated, notes=(f"The time column {name!r} has the unknown unit {axis.channel.unit!r}.",))
            what = "rises evenly, so it is taken for the time" if axis.guessed else "has no unit, and is taken to be"
            notes.append(f"Column {name!r} {what} in {unit}.")
        rate = simplest_rate(steps.step * seconds, steps.error)
        if stated and abs(stated * steps.step * seconds - 1) <= steps.error:
            rate = stated
        elif stated and abs(stated / rate - 1) > tolerance:
            notes.append(f"The file states {stated:g} Hz, but its times advance at {rate:g} Hz, which is used.")
        if steps.coarse:
            notes.append(f"The times in {name!r} are rounded so far that a missing row could go unseen.")
        return Timing(rate, steps.error, first * seconds, tuple(notes))

    def _uneven(self, axis: Axis, step: float, start: int, sample: int) -> str:
        before, after = axis.channel.values[sample - 1 : sample + 1]
        rows = (after - before) / step if step > 0 else 0.0
        cause = "The samples are not evenly spaced: resample them at a fixed step"
        way_round = f": {_way_round(start, sample)}"
        if after <= before:
            cause = "A row is repeated or out of order, or a new record begins" + way_round
        elif rows > 1.5 and abs(rows - round(rows)) < 0.25:
            cause = f"That is a gap, with {round(rows) - 1} missing row{'s' * (round(rows) > 2)}{way_round}"
        return (
            f"{self.path}, {_place(axis.channel, sample)}: uneven {axis.kind} step. Column {axis.channel.name!r} goes "
            f"from {before:.13g} to {after:.13g}, where the usual step is {step:.6g}. {cause}."
        )

    def _damage(self, channel: Channel, what: str, start: int, stop: int | None) -> str | None:
        count = len(channel.values)
        marked = [sample for sample in channel.faults if start <= sample < (count + 1 if stop is None else stop)]
        if not marked:
            return None
        if (first := min(marked)) == count:
            return f"{self.path}: {channel.faults[first]}. Copy it again, or choose the samples {start}:{count}."
        more = f" ({len(marked)} samples are bad)" * (len(marked) > 1)
        return f"{self.path}, {_place(channel, first)}, {what}: {channel.faults[first]}{more}.{_remedy(start, first)}"

    def _gap(self, channel: Channel, what: str, start: int, stop: int | None, remedy: bool = True) -> str | None:
        missing = start + np.flatnonzero(_is_missing(channel.values[start:stop]))
        if not len(missing):
            return None
        first, more = int(missing[0]), f" ({len(missing)} samples are missing)" * (len(missing) > 1)
        found = f"{self.path}, {_place(channel, first)}, {what}: {_cause(channel, first)}{more}."
        return found + _remedy(start, first) * remedy


def _is_missing(values: Array) -> NDArray[np.bool_]:
    return ~(np.abs(values) < _MARKER)


def _cause(channel: Channel, sample: int) -> str:
    value = channel.values[sample]
    if np.isfinite(value):
        return f"the value is {value:g}, which marks an overload or a missing sample"
    if np.isinf(value):
        return "the value is infinity"
    return "the value is NaN" if channel.lines is None else "the cell is empty or NaN, which leaves a gap"


def _remedy(start: int, sample: int) -> str:
    return f" Repair it, or {_way_round(start, sample)}."


def _place(channel: Channel, sample: int) -> str:
    if channel.lines is None:
        return f"sample {sample}"
    line = f"{channel.lines[sample]:.0f} (sample {sample})"
    return f"sheet {channel.group!r}, row {line}" if channel.group else f"line {line}"


def _way_round(start: int, sample: int) -> str:
    if sample - start > 10:
        return f"choose the samples before it (--samples {start}:{sample})"
    return f"choose the samples after it (--samples {sample + 1}:)"
