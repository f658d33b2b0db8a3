"""Signals side by side, row for row, with the checks that they belong together."""

import operator
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.base import Array
from pwhkit._schema.sampling.signal import Signal, timings_of
from pwhkit._schema.sampling.timing import Timing, seconds_apart

SampleRange: TypeAlias = str | slice | range | Sequence[int | None]
_SAME_RATE = 1e-6  # relative: exact rates that differ by less have merely been rounded
_APART = 0.9  # of a step: a converter that takes its channels in turn starts them less far apart


class Sampled(NamedTuple):
    """How the user wants the samples taken."""

    samples: SampleRange | None = None
    sample_rate: float | None = None
    resample: float | None = None


class Aligned(NamedTuple):
    """Signals of one length and rate."""

    values: list[Array]
    rate: float | None
    notes: list[str]
    taken: Sampled
    """What gives these samples again."""
    missing_rows: Sequence[tuple[int, int]] = ()
    first_gap: str | None = None
    """Where a sample is missing, and the way round it."""


def reading_notes(signals: Sequence[Signal], asked: Sampled) -> list[str]:
    """Return what was assumed in reading the signals, and warn if their rate is a guess."""
    notes = [note for signal in signals for note in signal.channel.notes]
    doubt = next((signal.doubt for signal in signals if signal.doubt), None)
    if doubt and asked.sample_rate is None:
        warnings.warn(f"{signals[0].title}: {doubt}", PwhkitWarning, stacklevel=5)
        notes.append(doubt)
    return notes


def row_by_row(signals: Sequence[Signal], asked: Sampled) -> Aligned:
    """Return the rows that are asked for, with NaN for missing ones. Refuse signals that are damaged or unlike."""
    start, stop = sample_bounds(asked.samples, {signal.where: len(signal.channel.values) for signal in signals})
    insist = asked.sample_rate is not None
    require_intact(signals, start, stop)
    timings = timings_of(signals, start, stop)
    for place, (signal, timing) in enumerate(zip(signals, timings, strict=True)):
        if timing.uneven and (timing.places is None or insist):
            signal.require_even(timing, insist=insist)
            timings[place] = Timing(None)
    timed = list(zip(signals, timings, strict=True))
    rate = _common_rate(timed, insist=insist)
    values = [signal.samples(timing, start, stop) for signal, timing in timed]
    for other, column in zip(timed, values, strict=True):
        if len(column) != len(values[0]):
            _refuse_lengths(timed[0], other, start)

    notes = [signal.gap(start, stop, remedy=False) for signal in signals]
    gaps = [signal.gap(start, stop) for signal, note in zip(signals, notes, strict=True) if note]
    gaps += [timing.uneven for timing in timings]
    notes += [signal.rows_note(timing, start) for signal, timing in timed]
    if not insist:
        notes += [note for timing in timings for note in timing.notes]
    kept = None if asked.samples is None else (start, stop or len(signals[0].channel.values))
    return Aligned(
        values=values,
        rate=asked.sample_rate or rate,
        notes=list(filter(None, notes)),
        taken=asked._replace(samples=kept),
        missing_rows=timings[0].missing_rows(start),
        first_gap=next(filter(None, gaps), None),
    )


def side_by_side(columns: Sequence[Array]) -> Array:
    """Return channels as one signal."""
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def require_intact(signals: Sequence[Signal], start: int, stop: int | None) -> None:
    """Refuse signals that are damaged within these samples."""
    for signal in signals:
        if fault := signal.fault(start, stop):
            raise PwhkitError(fault)


def sample_bounds(samples: Any, lengths: dict[str, int]) -> tuple[int, int | None]:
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
    for what, count in lengths.items():
        if start >= count or (stop or 0) > count:
            raise PwhkitError(
                f"The samples {start}:{stop or ''} reach beyond the data: {what} has {count} samples. "
                f"Choose a range within 0:{count}."
            )
    return start, stop


def _refuse_lengths(first: tuple[Signal, Timing], second: tuple[Signal, Timing], start: int) -> NoReturn:
    (signal, timing), (other, other_timing) = first, second
    if timing.missing_rows(start) != other_timing.missing_rows(start):  # then a gap is the cause
        signal.require_even(timing, insist=False)
        other.require_even(other_timing, insist=False)
    lengths = len(signal.channel.values), len(other.channel.values)
    raise PwhkitError(
        f"The signals have unequal lengths: {signal.where} has {lengths[0]} samples and {other.where} has "
        f"{lengths[1]}. One may be truncated. If they start together, choose the samples that both have "
        f"(--samples {start}:{min(lengths)})."
    )


def _common_rate(timed: Sequence[tuple[Signal, Timing]], *, insist: bool) -> float | None:
    """Return the rate that is known best, having checked that all agree with it, and start together."""
    rated = [(signal, timing, timing.rate) for signal, timing in timed if timing.rate]
    if not rated:
        return None
    (first, first_timing, first_rate), *others = rated
    for signal, timing, rate in others:
        if abs(first_rate / rate - 1) > max(_SAME_RATE, 2 * (first_timing.error + timing.error)):
            message = (
                f"The signals have unequal sample rates: {first.where} has {first_rate:.10g} Hz and {signal.where} "
                f"has {rate:.10g} Hz. Resample them to one rate (--resample {min(rate, first_rate):.10g})."
            )
            if not insist:
                raise PwhkitError(message)
            warnings.warn(f"{message} The given sample rate is used for both.", PwhkitWarning, stacklevel=6)
        elif abs(later := seconds_apart(first_timing.start, timing.start) or 0.0) * rate >= _APART:
            warnings.warn(
                f"{signal.where} starts {abs(later):.6g} s {'after' if later > 0 else 'before'} {first.where}. They "
                "are paired sample by sample: check that they were recorded together, or pair them by their times "
                f"(--resample {rate:.10g}).",
                PwhkitWarning,
                stacklevel=6,
            )
    return min((timing for _, timing, _ in rated), key=lambda timing: timing.error).rate
