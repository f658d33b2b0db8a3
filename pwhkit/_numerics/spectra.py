"""Spectra of complex signals, and the power beside a radio channel."""

from numbers import Real
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.ports import as_signal

_SEGMENTS = 8  # lengths of a segment in a short signal, which leave a scatter of about 1 dB
_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 256, 4_096
_FEWEST_BINS = 8  # in a channel; with fewer, the window's own width would fill its neighbours


def power_spectrum(signal: Any, sample_rate: float | None = None) -> tuple[Array, Array]:
    """Return rising frequencies of both signs, and the power density at each, by Welch's method with a Hann window.

    Without a sample rate, frequencies are in cycles per sample.
    """
    from scipy.signal import welch

    values = as_signal(signal, "The signal")
    if values.ndim > 1 or len(values) < _SEGMENTS:
        raise PwhkitError(
            f"A spectrum needs one signal of at least {_SEGMENTS} samples, not one of shape {values.shape}."
        )
    wanted = np.clip(len(values) // _SEGMENTS, _SHORTEST_SEGMENT, _LONGEST_SEGMENT)
    segment = 2 ** int(np.log2(min(wanted, len(values))))
    frequencies, density = welch(values, sample_rate or 1.0, nperseg=segment, detrend=False, return_onesided=False)
    return np.fft.fftshift(frequencies), np.fft.fftshift(density)


def channel_powers(signal: Any, width: float, spacing: float | None = None, sample_rate: float | None = None) -> Array:
    """Return the power in the lower adjacent channel, in the channel around 0 Hz, and in the upper adjacent one."""
    spacing, rate = width if spacing is None else spacing, sample_rate or 1.0
    unit = "Hz" if sample_rate else "cycles per sample, as no sample rate is known"
    if not (isinstance(width, Real) and isinstance(spacing, Real) and 0 < width <= spacing):
        raise PwhkitError(
            f"A channel's width must be positive, and its spacing no less, not {width!r:.40} and {spacing!r:.40}."
        )
    if (edge := spacing + width / 2) > rate / 2:
        raise PwhkitError(
            f"The adjacent channels reach {edge:g}, and the signal only {rate / 2:g} ({unit}). "
            "Check the width and the sample rate."
        )
    frequencies, density = power_spectrum(signal, sample_rate)
    step = rate / len(frequencies)
    if width < _FEWEST_BINS * step:
        raise PwhkitError(
            f"A channel of {width:g} is too narrow for this signal's resolution of {step:g} ({unit}). "
            "Check the width, or use a longer or a decimated signal."
        )
    inside = (width / 2 - np.abs(frequencies - spacing * np.array([[-1], [0], [1]]))) / step
    return np.asarray(np.clip(inside + 0.5, 0, 1) @ density * step)


def acpr(
    signal: Any, width: float, spacing: float | None = None, sample_rate: float | None = None
) -> tuple[float, float]:
    """Return the lower and the upper adjacent-channel power ratio in dB: negative, for a signal that keeps its channel.

    The channels are `width` wide, and their centres `spacing` apart, which by default is the width.
    """
    lower, main, upper = channel_powers(signal, width, spacing, sample_rate)
    if not main:
        raise PwhkitError("The signal has no power in its channel, so there is no ratio. Check the channel.")
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(lower / main)), float(10 * np.log10(upper / main))
