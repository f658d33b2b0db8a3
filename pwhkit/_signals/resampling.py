"""Signals with uneven steps, or of different rates, at one fixed step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array
from pwhkit._schema.sampling.signal import Signal, timings_of
from pwhkit._schema.sampling.time_steps import is_variable_step
from pwhkit._schema.sampling.timing import Timing, seconds_apart

_ON_A_SAMPLE = 1e-6  # of a step: closer than this, a new time is an old one
_FITS_THE_RATE = 0.02  # if rows come at a given rate on average, within this, their stamps are at fault and not they
_GAP = 1.5  # usual steps: a longer one, in times that otherwise run evenly, is not bridged
_COPIES = 4  # of each new signal, that are held while it is interpolated


class _Trace(NamedTuple):
    """A signal on its own clock."""

    signal: Signal
    values: Array
    times: Array
    """In seconds since its first sample."""
    start: float | None
    rate: float | None
    """None if its steps vary."""


def needs_resampling(signals: Sequence[Signal], rate: float) -> str | None:
    """Return why the rows cannot be taken as they are at a rate that the user gives, if their times show that."""
    timings = timings_of(signals)
    for signal, timing in zip(signals, timings, strict=True):
        times = signal.seconds() if timing.uneven and timing.places is None else None
        if times is None or not is_variable_step(times):
            continue
        if abs((times[-1] - times[0]) * rate / (len(times) - 1) - 1) > _FITS_THE_RATE:
            return f"The samples of {signal.where} were taken at a variable step."
    rates = [timing.rate for timing in timings if timing.rate]
    unequal = len(rates) == len(signals) and max(rates) > (1 + _FITS_THE_RATE) * min(rates)
    if unequal and len({len(signal.channel.values) for signal in signals}) > 1:
        return f"The signals have unequal sample rates, from {min(rates):.10g} to {max(rates):.10g} Hz."
    return None


def on_common_grid(signals: Sequence[Signal], rate: float, given: float | None) -> tuple[list[Array], list[str]]:
    """Return the signals at a rate over the time that all cover, and notes. A `given` rate replaces the file's."""
    timings = [Timing(given)] * len(signals) if given else timings_of(signals)
    traces = [_trace(signal, timing) for signal, timing in zip(signals, timings, strict=True)]
    offsets = [seconds_apart(traces[0].start, trace.start) for trace in traces]
    notes = [note for timing in timings if not timing.jitter for note in timing.notes]
    if None in offsets[1:] and len({trace.signal.title for trace in traces}) > 1:
        notes.append("The files share no clock, so they are taken to start together.")
    starts = np.array([offset or 0.0 for offset in offsets])
    duration = min(start + trace.times[-1] for start, trace in zip(starts, traces, strict=True)) - starts.max()
    count = np.floor(duration * rate + _ON_A_SAMPLE) + 1
    if count < 2:
        raise PwhkitError(
            f"The signals have {max(duration, 0):.6g} s in common, which gives no two samples at {rate:g} Hz. "
            "Check the rate, and that they were recorded together."
        )
    require_memory(_COPIES * count * len(traces), f"Resampling {duration:.6g} s at {rate:g} Hz", "Choose a lower rate")
    columns = []
    for start, trace in zip(starts, traces, strict=True):
        interpolate = _between_even if trace.rate else _between_uneven
        column, note = interpolate(trace, starts.max() - start + np.arange(count) / rate, rate)
        columns.append(column)
        notes += filter(None, [note, trace.signal.gap(remedy=False)])
    if np.ptp(starts) * rate > _ON_A_SAMPLE:
        notes.append(f"The signals start {np.ptp(starts):.6g} s apart, and are paired by their times.")
    return columns, notes


def _trace(signal: Signal, timing: Timing) -> _Trace:
    stamps = signal.seconds() if timing.jitter or not timing.rate else None
    if timing.rate:
        values = signal.samples(timing)
        times = np.arange(len(values)) / timing.rate
        if stamps is not None:
            times = np.interp(np.arange(len(values)), _rows(timing, len(stamps)), stamps - stamps[0])
        return _Trace(signal, values, times, timing.start, timing.rate)
    if stamps is None or not np.all(np.diff(stamps) >= 0) or stamps[-1] == stamps[0]:
        raise PwhkitError(timing.uneven or f"{signal.where} has no rate to resample from. Give it (--sample-rate).")
    last = np.append(np.diff(stamps) > 0, True)  # a simulator repeats a time where a signal jumps
    origin = signal.time.channel.start if signal.time else None
    start = stamps[0] + (origin or 0.0)
    return _Trace(signal, signal.samples(Timing(None))[last], stamps[last] - stamps[0], start, None)


def _rows(timing: Timing, count: int) -> Array:
    return np.asarray(np.arange(count) if timing.places is None else timing.places, float)


def _between_even(trace: _Trace, times: Array, rate: float) -> tuple[Array, str | None]:
    """Interpolate as a band-limited signal. What the lower rate cannot hold is filtered out."""
    from pwhkit._numerics.interpolation import PASSBAND, band_limited

    own, numbers, known = trace.rate or rate, np.arange(len(trace.values)), np.isfinite(trace.values)
    positions = np.interp(times, trace.times, numbers)
    nearest = np.rint(positions[0]) + np.arange(len(times))
    if np.abs(positions - nearest).max() < _ON_A_SAMPLE:
        return trace.values[nearest.astype(int)], None
    values = band_limited(np.interp(numbers, numbers[known], trace.values[known]), positions, rate / own)
    # A new sample is missing if one is that lies within a step of it, old or new.
    width = max(own / rate / 2, 1 - _ON_A_SAMPLE)
    lacking = numbers[~known]
    values[np.searchsorted(lacking, positions + width, "right") > np.searchsorted(lacking, positions - width)] = np.nan
    band = PASSBAND * min(own, rate) / 2
    return (
        values,
        f"{trace.signal.name!r} was resampled from {own:.10g} to {rate:.10g} Hz, and keeps up to {band:.4g} Hz.",
    )


def _between_uneven(trace: _Trace, times: Array, rate: float) -> tuple[Array, str | None]:
    """Sample the curve through the points, as a converter without a filter would."""
    known = np.isfinite(trace.values)
    values = _curve(trace.times[known], trace.values[known], times)
    share, steps = _share_missed(trace, times, values), np.diff(trace.times)
    is_gap = ~known[:-1] | ~known[1:]
    if not is_variable_step(trace.times):
        is_gap |= steps > _GAP * np.median(steps)
    # A new sample is missing if it lies within a gap, or on an old sample that is missing.
    step = np.clip(np.searchsorted(trace.times, times, "right") - 1, 0, len(steps) - 1)
    inside = np.minimum(times - trace.times[step], trace.times[step + 1] - times) * rate > _ON_A_SAMPLE
    nearest = step + (times - trace.times[step] > steps[step] / 2)
    values[np.where(inside, is_gap[step], ~known[nearest])] = np.nan
    return values, (
        f"{trace.signal.name!r} was interpolated at {rate:.10g} Hz from steps of {steps.min():.3g} to "
        f"{steps.max():.3g} s. The new samples miss {100 * share:.2g} % of it (RMS)."
    )


def _share_missed(trace: _Trace, times: Array, values: Array) -> float:
    """Return how much of a signal x its new samples miss: √(Σ w |x − x̂|² / Σ w |x − mean x|²).

    x̂ is the new samples interpolated back at the old times, and w is the time that each old sample stands for.
    """
    known = np.isfinite(trace.values)
    old_times, old = trace.times[known], trace.values[known]
    weights = np.gradient(trace.times)[known] * ((old_times >= times[0]) & (old_times <= times[-1]))
    spread = weights @ np.abs(old - old.mean()) ** 2
    missed = weights @ np.abs(old - _curve(times, values, old_times)) ** 2
    return float(np.sqrt(missed / spread)) if spread else 0.0


def _curve(times: Array, values: Array, wanted: Array) -> Array:
    """Interpolate by cubic pieces that do not ring at a jump: SciPy's modified form of Akima's method.

    H. Akima, "A new method of interpolation and smooth curve fitting based on local procedures", J. ACM 17(4), 1970.
    """
    from scipy.interpolate import Akima1DInterpolator

    if np.iscomplexobj(values):
        return np.asarray(_curve(times, values.real, wanted) + 1j * _curve(times, values.imag, wanted))
    if len(times) < 3:
        return np.interp(wanted, times, values)
    return np.asarray(Akima1DInterpolator(times, values, method="makima")(np.clip(wanted, times[0], times[-1])))
