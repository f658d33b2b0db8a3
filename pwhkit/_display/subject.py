"""What the figures need to know of a model: where its curves matter, and how to label them."""

from math import floor, log10

import numpy as np

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_LONGEST_SHOWN = 20_000
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def reach(block: Filter, energy: float = 0.9999) -> int:
    """Return the lag by which an impulse response has spent this share of its energy."""
    length = min(block.memory(), block.delay + _LONGEST_SHOWN) + 1
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable filter is shown until it overflows
        spent = np.cumsum(np.square(block.impulse_response(length)))
    spent = spent[np.isfinite(spent)]
    return int(np.searchsorted(spent, energy * spent[-1]))


def shown_lags(block: Filter) -> range:
    """Return an FIR filter's lags, or an IIR filter's until it has died away. A long delay is left out."""
    stop = len(block.b) if block.is_fir else max(reach(block), block.delay + 10) + 1
    return range(max(block.delay - max((stop - block.delay) // 5, 5), 0), stop)


def shown_taps(block: Filter) -> Array:
    """Return the impulse response at `shown_lags`."""
    lags = shown_lags(block)
    return block.impulse_response(lags.stop)[lags.start :]


def inner_range(model: Subject, index: int) -> tuple[float, float]:
    """Return the range of a nonlinearity's input: as in fitting, or else ±3 σ for a white input of variance 1."""
    if isinstance(model, Assessed) and index < len(model.diagnostics.nonlinearity_ranges):
        low, high = model.diagnostics.nonlinearity_ranges[index]
        if low < high:
            return low, high
    extent = 3 * float(np.linalg.norm(shown_taps(system_of(model).branches[index].front))) or 1.0
    return -extent, extent


def channel_label(name: str) -> str:
    """Return a signal's name for a title or an axis, where a bare number would say nothing."""
    return f"channel {name}" if name.isdigit() else name


def with_unit(name: str, unit: str | None) -> str:
    """Return an axis label such as "level (V)"."""
    return f"{name} ({unit})" if unit else name


def time_axis(samples: Array, sample_rate: float | None) -> tuple[Array, str]:
    """Return counts of samples in a handy unit of time, and that unit."""
    if sample_rate is None:
        return samples, "samples"
    return _prefixed(samples / sample_rate, "s", top=0)


def frequency_axis(cycles: Array, sample_rate: float | None) -> tuple[Array, str]:
    """Return cycles per sample in a handy unit of frequency, and the axis label."""
    if sample_rate is None:
        return cycles, "frequency (cycles per sample)"
    frequencies, unit = _prefixed(cycles * sample_rate, "Hz", top=3)
    return frequencies, with_unit("frequency", unit)


def _prefixed(values: Array, unit: str, top: int) -> tuple[Array, str]:
    power = min(max(floor(log10(values.max() or 1.0) / 3), min(_PREFIXES)), top)
    return values / 1000.0**power, _PREFIXES[power] + unit
