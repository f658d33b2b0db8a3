"""Signals side by side, sample for sample, with the checks that they belong together."""

import operator
import re
import warnings
from collections.abc import Sequence
from math import inf
from numbers import Real
from typing import Any, NamedTuple, NoReturn, TypeAlias

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.base import Array
from pwhkit._signals.resampling import needs_resampling, on_common_grid
from pwhkit._signals.signal import Signal, timings_of
from pwhkit._signals.timing import Timing, seconds_apart

SampleRange: TypeAlias = str | slice | range | Sequence[int | None]
_SAME_RATE = 1e-6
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


def align(signals: Sequence[Signal], asked: Sampled) -> Aligned:
    """Return the samples that are asked for, or refuse those that are damaged, uneven or unlike."""
    for name in ("sample_rate", "resample"):
        rate = getattr(asked, name)
        if rate is not None and not (isinstance(rate, Real) and 0 < float(rate) < inf):
            raise PwhkitError(f"{name} must be a positive number of hertz, not {rate!r:.80}.")
    doubts = [signal.doubt for signal in signals if signal.doubt and asked.sample_rate is None]
    for doubt in doubts[:1]:
        warnings.warn(f"{signals[0].title}: {doubt}", PwhkitWarning, stacklevel=4)
    is_whole = asked.samples is None and asked.resample is None
    if asked.sample_rate and is_whole and (why := needs_resampling(signals, asked.sample_rate)):
        warnings.warn(f"{why} They are resampled at the given rate.", PwhkitWarning, stacklevel=4)
        asked = Sampled(resample=asked.sample_rate)
    found = _resampled(signals, asked, asked.resample) if asked.resample else _row_by_row(signals, asked)
    notes = [*(note for signal in signals for note in signal.channel.notes), *found.notes, *doubts[:1]]
    return found._replace(notes=list(dict.fromkeys(notes)))


def _resampled(signals: Sequence[Signal], asked: Sampled, rate: float) -> Aligned:
    _require_intact(signals, 0, None)
    values, notes = on_common_grid(signals, rate, asked.sample_rate)
    start, stop = _bounds(asked.samples, {"the resampled record": len(values[0])})
    kept = None if asked.samples is None else (start, stop or len(values[0]))
    return Aligned([column[start:stop] for column in values], rate, notes, asked._replace(samples=kept))


def _row_by_row(signals: Sequence[Signal], asked: Sampled) -> Aligned:
    start, stop = _bounds(asked.samples, {signal.where: len(signal.channel.values) for signal in signals})
    insist = asked.sample_rate is not None
    _require_intact(signals, start, stop)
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
    notes += [signal.rows_note(timing, start) for signal, timing in timed]
    notes += [] if insist else [note for timing in timings for note in timing.notes]
    kept = None if asked.samples is None else (start, stop or len(signals[0].channel.values))
    return Aligned(
        values,
        asked.sample_rate or rate,
        list(filter(None, notes)),
        asked._replace(samples=kept),
        timings[0].missing_rows(start),
        next(filter(None, (*gaps, *(timing.uneven for timing in timings))), None),
    )


def _require_intact(signals: Sequence[Signal], start: int, stop: int | None) -> None:
    for signal in signals:
        if fault := signal.fault(start, stop):
            raise PwhkitError(fault)


def _bounds(samples: Any, lengths: dict[str, int]) -> tuple[int, int | None]:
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
    if first[1].missing_rows(start) != second[1].missing_rows(start):
        for signal, timing in (first, second):
            signal.require_even(timing, insist=False)
    lengths = [len(signal.channel.values) for signal, _ in (first, second)]
    raise PwhkitError(
        f"The signals have unequal lengths: {first[0].where} has {lengths[0]} samples and {second[0].where} has "
        f"{lengths[1]}. One may be truncated. If they start together, choose the samples that both have "
        f"(--samples {start}:{min(lengths)})."
    )


def _common_rate(timed: Sequence[tuple[Signal, Timing]], *, insist: bool) -> float | None:
    """Return the rate that is known best, having checked that all agree with it, and start together."""
    rated = [(signal, timing, timing.rate) for signal, timing in timed if timing.rate]
    for signal, timing, rate in rated[1:]:
        first, its_timing, its_rate = rated[0]
        if abs(its_rate / rate - 1) > max(_SAME_RATE, 2 * (its_timing.error + timing.error)):
            message = (
                f"The signals have unequal sample rates: {first.where} has {its_rate:.10g} Hz and {signal.where} "
                f"has {rate:.10g} Hz. Resample them to one rate (--resample {min(rate, its_rate):.10g})."
            )
            if not insist:
                raise PwhkitError(message)
            warnings.warn(f"{message} The given sample rate is used for both.", PwhkitWarning, stacklevel=6)
        elif abs(later := seconds_apart(its_timing.start, timing.start) or 0.0) * rate >= _APART:
            warnings.warn(
                f"{signal.where} starts {abs(later):.6g} s {'after' if later > 0 else 'before'} {first.where}. They "
                "are paired sample by sample: check that they were recorded together, or pair them by their times "
                f"(--resample {rate:.10g}).",
                PwhkitWarning,
                stacklevel=6,
            )
    return min(rated, key=lambda item: item[1].error)[2] if rated else None
