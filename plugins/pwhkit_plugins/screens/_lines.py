"""Sinusoids that stand out from the noise in a periodogram."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwhkit import Array
from pwhkit.numerics import EXACT
from pwhkit_plugins.nuisances import Hum
from pwhkit_plugins.screens._correlation import hann_window

LOWEST_BIN = 8
"""The fewest cycles of a line in a record. Slower changes are drift."""

_BAND = 48  # bins whose median is the level of the noise
_FEWEST_SAMPLES = 4 * _BAND  # which give two such bands
_LINE = 30  # times that level; noise alone gets there in under one of a million bins, even with the median's error
_ALSO_IN_INPUT = 12  # times the level, for a line in the input, which noise reaches in one of 10,000 tries
_MOST_LINES = 16  # each adds at least two signals to the fit
_LOBE = 3  # bins to either side of a line, in which its remains may lie
_BLOCKS = 4_000  # within which a frequency that is a bin off turns by under 0.002 radians
_PRECISION = 1e-4  # bins: the phase then slips by under 0.001 over a record
_STEADY, _MOST_WANDER = 1, 12  # degrees of the polynomial that a line's amplitude follows
_WORTH = 12  # noise levels that a further degree of wander must gain for each line: BIC's penalty for two numbers


class Line(NamedTuple):
    """A sinusoid in a signal."""

    frequency: float
    """In cycles per sample."""
    power: float
    """The mean square."""
    wander: int
    """The degree of the polynomial that its amplitude follows."""


def spectral_lines(u: Array, output: Array, signal: Array, scored: Any) -> list[Line]:
    """Take the strongest line out of a signal, again and again.

    A lightly damped mode also makes a line, whose amplitude follows the input. So the search ends at an unsteady line
    that the device's `output` holds too.
    """
    lines: list[Line] = []
    inputs: NDArray[np.bool_] | None = None
    while len(signal) >= _FEWEST_SAMPLES and len(lines) < _MOST_LINES:
        power, level = _spectrum(signal)
        peaks = power > _LINE * level
        if peaks[LOWEST_BIN:].any():
            inputs = _lines_of_input(u) if inputs is None else inputs
            peaks &= ~inputs
        peaks[:LOWEST_BIN] = False
        for line in lines:  # what a line leaves behind is no new one
            centre = round(line.frequency * 2 * (len(power) - 1))
            peaks[max(centre - _LOBE, 0) : centre + _LOBE + 1] = False
        if not peaks.any():
            break
        peak = int(np.argmax(power * peaks))
        line, wave = _fitted_line(signal, scored, peak / (2 * (len(power) - 1)), float(level[peak]))
        if line.wander > _STEADY:
            own, usual = _spectrum(output - output.mean())
            if (own > _ALSO_IN_INPUT * usual)[peak - LOWEST_BIN : peak + LOWEST_BIN + 1].any():
                break
        lines.append(line)
        signal = signal - wave
    return lines


def _spectrum(signal: Array) -> tuple[Array, Array]:
    """Return the periodogram under a Hann window, and the level of the noise around each bin, as variances."""
    from scipy.fft import next_fast_len, rfft

    window = hann_window(len(signal))
    size = 2 * next_fast_len(-(-len(signal) // 2), real=True)
    power = np.square(np.abs(rfft(signal * window, size))) / (window @ window)
    bands = np.pad(power, _BAND // 2, "reflect")
    windows = sliding_window_view(bands, _BAND + 1)[:: _BAND // 2]
    medians = np.sort(windows, axis=1)[:, _BAND // 2] / np.log(2)  # an exponential's median is ln 2 of its mean
    # Beside a steep edge of the spectrum, the level is that of its higher side.
    highest = np.maximum(medians, np.append(medians[1:], medians[-1]))
    return power, np.maximum(np.repeat(highest, _BAND // 2)[: len(power)], EXACT * power.mean())


def _lines_of_input(u: Array) -> NDArray[np.bool_]:
    """Return the bins where a device could answer a line of the input, or a harmonic of one."""
    x = (u - u.mean()) / (u.std() or 1.0)
    spectra = [_spectrum(term - term.mean()) for term in (x, np.abs(x), np.sign(x), x * np.abs(x))]
    found = [power > _ALSO_IN_INPUT * level for power, level in spectra]
    return np.convolve(np.any(found, axis=0), np.ones(3), "same") > 0  # with their neighbours


def _fitted_line(signal: Array, scored: Any, near: float, level: float) -> tuple[Line, Array]:
    """Return the line whose frequency is within a bin of `near`, with as much wander as pays, and its wave."""
    from scipy.optimize import minimize_scalar

    times, count = np.arange(len(signal), dtype=float), len(signal)
    # Shifted to frequency 0, the line is so slow that sums over blocks hold all of it.
    starts = np.linspace(0, count, min(_BLOCKS, count), endpoint=False).astype(int)
    sums = np.add.reduceat(signal * hann_window(count) * np.exp(-2j * np.pi * near * times), starts)
    middles = (starts + np.append(starts[1:], count) - 1) / 2
    best = minimize_scalar(
        lambda bins: -abs(sums @ np.exp(-2j * np.pi * bins / count * middles)),
        bounds=(-1, 1),
        options={"xatol": _PRECISION},
    )
    cycles = min(near + best.x / count, 0.5)
    rows = Hum(frequencies=(cycles,), wander=_MOST_WANDER).signals(times, count) * scored
    rows = rows.reshape(2, _MOST_WANDER + 1, count).transpose(1, 0, 2).reshape(-1, count)  # by rising degree
    gram = rows @ rows.T
    lower = np.linalg.cholesky(gram + EXACT * gram.trace() * np.eye(len(gram)))
    parts = np.linalg.solve(lower, rows @ signal)  # along the rows made orthonormal, in their order
    gains = np.cumsum(np.square(parts))[1::2]
    wander = int(np.argmax(gains / level - _WORTH * np.arange(len(gains))))
    used = 2 * wander + 2
    amounts = np.linalg.solve(lower[:used, :used].T, parts[:used])
    return Line(cycles, gains[wander] / count, wander), amounts @ rows[:used]
