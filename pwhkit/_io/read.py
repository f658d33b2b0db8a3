"""From data files to records."""

import operator
import re
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._io.contents import Contents
from pwhkit._io.picking import pick_one, pick_pair, usable_defaults
from pwhkit._io.signal import Signal, Timing
from pwhkit._plugin.choice import Choice
from pwhkit._schema.channel import Channel
from pwhkit._schema.record import ONLY_COMPLETE, Record, Source

SampleRange: TypeAlias = str | slice | range | Sequence[int | None]
Name: TypeAlias = str | int | None


def read(
    path: PathLike,
    output_path: PathLike | None = None,
    *,
    input: Name = None,
    output: Name = None,
    samples: SampleRange | None = None,
    sample_rate: float | None = None,
    reader: Choice | None = None,
) -> Record:
    """Return the record in a data file, or in one file for the input and one for the output.

    `input` and `output` name channels. A file with exactly two signals needs neither: the first is the input.
    `samples` is a zero-based, half-open range: `(5200, 105200)`, a slice, or "5200:105200".
    `sample_rate`, in hertz, replaces the file's. `reader` replaces the one that suits the file.
    Missing samples, overload markers and rows that the times skip become NaN.
    """
    return read_record(path, output_path, (input, output), (None, None), samples, sample_rate, reader)


def read_channels(path: PathLike, *, reader: Choice | None = None) -> tuple[Channel, ...]:
    """Return the signals in a data file, with their rates, under the names that `read` takes.

    Time and index columns and single values are left out. Bad samples are NaN, and are not an error here.
    """
    return tuple(_as_channel(signal, signal.timing()) for signal in Contents(path, reader).signals)


def read_record(
    path: PathLike,
    output_path: PathLike | None,
    names: tuple[Name, Name],
    defaults: tuple[str | None, str | None],
    samples: SampleRange | None,
    sample_rate: float | None,
    reader: Choice | None,
) -> Record:
    """Return a record as `read` does, using the `defaults` as names where none are given and the files have them."""
    input, output = (None if name is None else str(name) for name in names)
    if output_path is None:
        files = [Contents(path, reader, (input, output))]
        u, y, notes = pick_pair(files[0], input, output, usable_defaults(files[0], defaults))
    else:
        files = [Contents(path, reader, (input,)), Contents(output_path, reader, (output,))]
        u, y = pick_one(files[0], input, defaults[0], "input"), pick_one(files[1], output, defaults[1], "output")
        notes = []
    if u.name == y.name and u.path.samefile(y.path):
        raise PwhkitError(f"The input and the output are both the channel {u.name!r} of {u.path}. Name two channels.")

    start, stop = _bounds(samples, (u, y))
    timings = [_checked(signal, start, stop, sample_rate) for signal in (u, y)]
    rate = _common_rate(u, y, timings, insist=sample_rate is not None)
    values = [signal.samples(timing, start, stop) for signal, timing in zip((u, y), timings, strict=True)]
    if len(values[0]) != len(values[1]):
        _refuse_lengths(u, y, timings, start)
    notes += [*u.channel.notes, *y.channel.notes]
    for signal, timing in zip((u, y), timings, strict=True):
        notes += filter(None, (signal.gap(start, stop, remedy=False), signal.rows_note(timing, start)))
    notes += [note for timing in timings for note in timing.notes] if sample_rate is None else []
    labels = [u.name, y.name]
    if output_path is not None and u.name == y.name and u.path.stem != y.path.stem:
        labels = [u.path.stem, y.path.stem]
    source = Source(
        paths=tuple(str(file.path) for file in files),
        input=u.name,
        output=y.name,
        samples=None if samples is None else (start, len(u.channel.values) if stop is None else stop),
        sample_rate=sample_rate,
        reader=None if reader is None else files[0].reader.spec(),
        missing_rows=timings[0].missing_rows(start),
    )
    record = Record(
        u=values[0],
        y=values[1],
        sample_rate=rate if sample_rate is None else sample_rate,
        input_name=labels[0],
        output_name=labels[1],
        input_unit=u.channel.unit,
        output_unit=y.channel.unit,
        source=source,
        notes=tuple(dict.fromkeys(notes)),
    )
    record._first_gap = u.gap(start, stop) or y.gap(start, stop) or timings[0].uneven or timings[1].uneven
    return record


def read_input(
    path: PathLike,
    name: str | None,
    defaults: tuple[str | None, str | None],
    samples: SampleRange | None,
    sample_rate: float | None,
    reader: Choice | None,
) -> Channel:
    """Return the samples of an input alone, which must be complete."""
    contents = Contents(path, reader, (name,))
    notes, default = [], usable_defaults(contents, defaults)[0]
    if name is None and len(contents.signals) == 2 and not (default and contents.has(default)):
        name = contents.signals[0].name
        notes.append(f"No channel was named, so the first signal, {name!r}, is the input.")
    signal = pick_one(contents, name, default, "input")
    start, stop = _bounds(samples, (signal,))
    timing = _checked(signal, start, stop, sample_rate)
    if gap := signal.gap(start, stop) or timing.uneven:
        raise PwhkitError(f"{gap} {ONLY_COMPLETE}")
    channel = _as_channel(signal, timing if sample_rate is None else Timing(sample_rate))
    return channel.replace(values=channel.values[start:stop], lines=None, faults={}, notes=(*notes, *channel.notes))


def _as_channel(signal: Signal, timing: Timing) -> Channel:
    notes = (*signal.channel.notes, *timing.notes, *filter(None, [timing.uneven]))
    return signal.channel.replace(name=signal.name, kind="signal", sample_rate=timing.rate, notes=notes)


def _bounds(samples: Any, signals: Sequence[Signal]) -> tuple[int, int | None]:
    """Return the first sample and the one after the last, which is None for "to the end"."""
    ends = (None, None) if samples is None else samples
    if isinstance(samples, str) and (match := re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", samples)):
        ends = [int(end) if end else None for end in match.groups()]
    elif isinstance(samples, slice | range) and samples.step in (None, 1):
        ends = samples.start, samples.stop
    try:
        first, stop = (None if end is None else operator.index(end) for end in ends)
        start = first or 0
        if start < 0 or (stop is not None and stop <= start):
            raise ValueError
    except (TypeError, ValueError):
        raise PwhkitError(
            f"The samples must be a range START:STOP with 0 <= START < STOP, such as 5200:105200, not {samples!r}."
        ) from None
    for signal in signals:
        count = len(signal.channel.values)
        if start >= count or (stop or 0) > count:
            raise PwhkitError(
                f"The samples {start}:{stop or ''} reach beyond the data: {_title(signal)} has {count} samples. "
                f"Choose a range within 0:{count}."
            )
    return start, stop


def _checked(signal: Signal, start: int, stop: int | None, sample_rate: float | None) -> Timing:
    if fault := signal.fault(start, stop):
        raise PwhkitError(fault)
    timing = signal.timing(start, stop)
    if timing.places is not None and sample_rate is None:
        return timing
    signal.require_even(timing, insist=sample_rate is not None)
    return Timing(None) if timing.uneven else timing


def _refuse_lengths(u: Signal, y: Signal, timings: Sequence[Timing], start: int) -> NoReturn:
    for signal, timing in zip((u, y), timings, strict=True):
        if timings[0].missing_rows(start) != timings[1].missing_rows(start):
            signal.require_even(timing, insist=False)
    lengths = len(u.channel.values), len(y.channel.values)
    raise PwhkitError(
        f"The input and output have unequal lengths: {_title(u)} has {lengths[0]} samples and {_title(y)} has "
        f"{lengths[1]}. One may be truncated. If they start together, choose the samples that both have "
        f"(--samples {start}:{min(lengths)})."
    )


def _common_rate(u: Signal, y: Signal, timings: Sequence[Timing], *, insist: bool) -> float | None:
    first, second = timings
    if first.rate is None or second.rate is None:
        return first.rate or second.rate
    if abs(first.rate / second.rate - 1) > max(1e-6, 2 * (first.error + second.error)):
        message = (
            f"The input and output have unequal sample rates: {_title(u)} has {first.rate:.10g} Hz and {_title(y)} "
            f"has {second.rate:.10g} Hz. Resample them to one rate."
        )
        if not insist:
            raise PwhkitError(message)
        warnings.warn(f"{message} The given sample rate is used for both.", PwhkitWarning, stacklevel=4)
    elif first.start is not None and second.start is not None and abs(first.start - second.start) * first.rate >= 0.9:
        warnings.warn(
            f"{_title(u)} starts at {first.start:.10g} s, but {_title(y)} at {second.start:.10g} s. "
            "They are paired sample by sample: check that they were recorded together.",
            PwhkitWarning,
            stacklevel=4,
        )
    return first.rate if first.error <= second.error else second.rate


def _title(signal: Signal) -> str:
    return f"{signal.name!r} in {signal.path}"
