"""What the report shows of a state-space model: its modes, frequency responses and curves, with bands."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from pwhkit import Array, Band, Exhibit, Uncertainty, drawing
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.tables import modes_table

_FREQUENCIES, _CURVE_POINTS = 300, 200
_BELOW_SLOWEST = 8.0  # the axis starts this far below the slowest mode, where the response is level
_LOWEST, _FEWEST_DECADES = 1e-7, 1.5  # bound that start, in cycles per sample and below the Nyquist frequency
_AROUND_PEAK = np.linspace(-3, 3, 13)  # in half-widths of a resonance, which the grid could step over
_SHOWN_DB = 80
_FINELY_LABELLED = 150  # the ratio of the ends of an axis that has room for three labels a decade
_ABREAST = 3  # panels that fit the width of a page


def exhibits(model: StateSpace, uncertainty: Uncertainty | None) -> Iterator[Exhibit]:
    """Yield the modes, the responses of each output, and the curves."""
    small = " They hold for small signals about rest." if model.nonlinearities else ""
    errors = " Frequency and damping are given ± one standard error." if uncertainty else ""
    yield Exhibit("Modes", table=modes_table(model, uncertainty), caption=f"The poles of the model.{small}{errors}")
    bands = " Shading marks 95 % confidence bands; a line may hide its band." if uncertainty else ""
    delay = " The phase leaves out the delay." if model.delay else ""
    cycles = _with_peaks(model, shown_cycles(model))
    responses = response_bands(model, uncertainty, cycles)
    for output, name in enumerate(model.output_names):
        heading = "Frequency response" if model.ports.outputs == 1 else f"Frequency response of {name}"
        figure = _response_figure(model, cycles, *responses, output)
        yield Exhibit(heading, figure, caption=f"Gain and phase from each input.{small}{delay}{bands}")
    if model.nonlinearities:
        forms = " ".join(f"{r}: {function.describe()}." for r, function in enumerate(model.nonlinearities, 1))
        span = " Each spans the range seen in fitting." if model.ranges else ""
        scale = " A curve can trade its scales and a straight line with the core, so read its shape."
        bands += " They leave out the doubt about that line." if uncertainty else ""
        yield Exhibit("Nonlinearities", _curve_figure(model, uncertainty), caption=f"{forms}{span}{scale}{bands}")


def shown_cycles(model: StateSpace) -> Array:
    """Return frequencies in cycles per sample: evenly spaced in their logarithm, from below the slowest mode."""
    modes = model.linearized().modes()
    lowest = np.clip(modes[0].frequency / _BELOW_SLOWEST, _LOWEST, 0.5 / 10**_FEWEST_DECADES)
    return np.geomspace(lowest, 0.5, _FREQUENCIES)


def _with_peaks(model: StateSpace, cycles: Array) -> Array:
    """Return the frequencies with more at each resonance."""
    poles = np.array([mode.pole for mode in model.modes() if mode.pole.imag and abs(mode.pole) != 1], dtype=complex)
    peaks = np.ravel(np.angle(poles)[:, None] + np.log(np.abs(poles))[:, None] * _AROUND_PEAK) / (2 * np.pi)
    return np.union1d(cycles, peaks[(cycles[0] < peaks) & (peaks < cycles[-1])])


def response_bands(model: StateSpace, uncertainty: Uncertainty | None, cycles: Array) -> tuple[Band, Band]:
    """Return the gain, and the phase in radians without the delay, as (frequencies, outputs, inputs).

    With R = (z I − a)⁻¹, a small change of M = [a b; c d] changes G = c R b + d by dG = [c R, I] dM [R b; I], which
    spares each parameter its own solves. The real part of dG / G is the gain's relative change, the other the phase's.
    """
    a, b, c, d = model.linearized()
    z = np.exp(2j * np.pi * cycles)[:, None, None]
    resolvent = np.linalg.inv(z * np.eye(len(a)) - a)
    left = np.concatenate([c @ resolvent, np.tile(np.eye(len(c)), (len(z), 1, 1))], axis=2)
    right = np.concatenate([resolvent @ b, np.tile(np.eye(b.shape[1]), (len(z), 1, 1))], axis=1)
    core, matrix = c @ resolvent @ b + d, model.loop.linearized()
    divisor = np.where(core == 0, np.inf, core)
    change = _band(model, uncertainty, lambda other: left @ (other.loop.linearized() - matrix) @ right / divisor).upper
    response = core / (1 - 1 / z) ** model.integrations
    gain, phase = np.abs(response), np.unwrap(np.angle(response), axis=0)
    share, turn = np.real(change), np.minimum(np.imag(change), np.pi)
    return Band(gain, gain * np.maximum(1 - share, 0), gain * (1 + share)), Band(phase, phase - turn, phase + turn)


def curve_bands(model: StateSpace, uncertainty: Uncertainty | None) -> tuple[Array, Band, Band]:
    """Return z over each nonlinearity's range, w, and its departure from the closest line, as (curves, points).

    The band of w is that of the departure. The core can take over the line, whose doubt would hide the shape.
    """
    z = np.array([np.linspace(*limits, _CURVE_POINTS) for limits in model.curve_ranges]) - model.bias[:, None]
    lines = np.linalg.qr(np.vander(np.linspace(-1, 1, _CURVE_POINTS), 2))[0]

    def curves(other: StateSpace) -> Array:
        return np.array([f(v + bias) - f(bias) for f, v, bias in zip(other.nonlinearities, z, other.bias, strict=True)])

    without_line = np.eye(_CURVE_POINTS) - lines @ lines.T
    departure = _band(model, uncertainty, lambda other: curves(other) @ without_line)
    line = curves(model) - departure.estimate
    return z, Band(*(curve + line for curve in departure)), departure


def _band(model: StateSpace, uncertainty: Uncertainty | None, curve: Callable[[StateSpace], Any]) -> Band:
    return uncertainty.band(curve) if uncertainty else Band(*[curve(model)] * 3)


def _pairs_of_panels(count: int) -> tuple[Figure, list[Any]]:
    """Return a figure with `count` pairs of panels, one above the other, in as many rows as the page needs."""
    columns = min(count, _ABREAST)
    rows = -(-count // columns)
    figure, grid = drawing.panels(2 * rows, columns, size=(10 if columns > 1 else 7.5, 4.6 * rows))
    pairs = [grid[2 * row : 2 * row + 2, column] for row in range(rows) for column in range(columns)]
    for axes in np.ravel(pairs[count:]):
        axes.remove()
    return figure, pairs[:count]


def _response_figure(model: StateSpace, cycles: Array, gain: Band, phase: Band, output: int) -> Figure:
    figure, pairs = _pairs_of_panels(model.ports.inputs)
    frequencies, frequency_label = drawing.frequency_axis(cycles, model.sample_rate)
    steps = (1, 2, 5) if cycles[-1] / cycles[0] < _FINELY_LABELLED else (1,)
    for source, (upper, lower) in enumerate(pairs):
        size = Band(*(curve[:, output, source] for curve in gain))
        least = (size.estimate.max() or 1.0) * 10 ** (-_SHOWN_DB / 20)
        decibels = Band(*(20 * np.log10(np.maximum(curve, least)) for curve in size))
        degrees = Band(*(np.degrees(curve[:, output, source]) for curve in phase))
        for axes, band, margin in ((upper, decibels, 3), (lower, degrees, 10)):
            drawing.draw_band(axes, frequencies, band, drawing.colour(0))
            room = max(0.1 * np.ptp(band.estimate), margin)
            limits = band.estimate.min() - room, band.estimate.max() + room
            axes.set(xscale="log", xlim=frequencies[[0, -1]], ylim=limits)
            axes.xaxis.set(major_locator=LogLocator(subs=steps), minor_formatter=NullFormatter())
            axes.xaxis.set_major_formatter("{x:g}")
        units = model.output_units[output], model.input_units[source]
        reference = f" re 1 {units[0]}/{units[1]}" if all(units) and units[0] != units[1] else ""
        title = f"{model.input_names[source]} → {model.output_names[output]}"
        drawing.label(upper, title, y=f"gain (dB{reference})")
        drawing.label(lower, x=frequency_label, y="phase less delay (°)" if model.delay else "phase (°)")
    return figure


def _curve_figure(model: StateSpace, uncertainty: Uncertainty | None) -> Figure:
    figure, pairs = _pairs_of_panels(len(model.nonlinearities))
    z, *bands = curve_bands(model, uncertainty)
    for r, (upper, lower) in enumerate(pairs):
        whole, departure = (Band(*(curve[r] for curve in band)) for band in bands)
        for axes, band, title in ((upper, whole, f"Nonlinearity {r + 1}"), (lower, departure, "Departure from a line")):
            drawing.draw_band(axes, z[r], band, drawing.colour(r + 1))
            drawing.label(axes, title, f"z{r + 1}", f"w{r + 1}")
        if np.ptp(departure) < 1e-9 * (extent := np.ptp(whole.estimate)):  # rounding errors must not pass for a curve
            lower.set_ylim(-extent / 10, extent / 10)
    return figure
