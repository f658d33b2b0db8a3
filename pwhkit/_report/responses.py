"""A branch's filters and nonlinearity, with their confidence bands."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._assess.bands import Band
from pwhkit._assess.uncertainty import Side, Uncertainty
from pwhkit._display import style
from pwhkit._display.subject import frequency_axis, inner_range, shown_lags, shown_taps, time_axis, with_unit
from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array

_POINTS, _SHOWN_DB, _FEW_TAPS = 400, 80, 40


def branch(model: Subject, index: int = 0) -> Figure:
    """Plot a branch, counted from 0: each filter's impulse and frequency response, and the nonlinearity between.

    Shading marks 95 % confidence bands, if the model has an uncertainty.
    """
    system = system_of(model)
    if not isinstance(index, Integral) or not 0 <= index < len(system.branches):
        raise PwhkitError(f"There is no branch {index!r}: the model has {len(system.branches)}, counted from 0.")
    figure = style.new_figure(10, 6)

    mosaic = figure.subplot_mosaic("anx;bny;cdz", gridspec_kw={"wspace": 0.06})
    panel = {key: style.dress(axes) for key, axes in mosaic.items()}
    _filter([panel[key] for key in "abc"], model, index, "front")
    _filter([panel[key] for key in "xyz"], model, index, "back")

    v, uncertainty = np.linspace(*inner_range(model, index), _POINTS), _uncertainty(model)
    band = uncertainty.nonlinearity(index, v) if uncertainty else _exact(system.branches[index].nonlinearity(v))
    line = np.polynomial.Polynomial.fit(v, band.estimate, 1)(v)
    departure = Band(*(curve - line for curve in band))
    for axes, curves, title in ((panel["n"], band, "Nonlinearity"), (panel["d"], departure, "Departure from a line")):
        draw_band(axes, v, curves, style.colour(index))
        style.label(axes, title, with_unit("input v", system.input_unit), with_unit("output", system.output_unit))
    if np.ptp(departure) < 1e-9 * np.ptp(line):  # rounding errors must not pass for a curve
        panel["d"].set_ylim(-np.ptp(line) / 10, np.ptp(line) / 10)
    return figure


def draw_band(axes: Axes, x: Array, band: Band, colour: str, **options: Any) -> None:
    """Draw a curve, and shade its band if it has one."""
    if not np.array_equal(band.lower, band.upper):
        axes.fill_between(x, band.lower, band.upper, color=colour, alpha=0.22, linewidth=0)
    axes.plot(x, band.estimate, color=colour, **{"linewidth": 1.3, **options})


def _filter(panels: list[Axes], model: Subject, index: int, side: Side) -> None:
    system, uncertainty, colour = system_of(model), _uncertainty(model), style.colour(index)
    block = getattr(system.branches[index], side)
    shown, taps = shown_lags(block), shown_taps(block)
    rings = len(taps) > 2 * _FEW_TAPS  # then most of its response lies at low frequencies
    cycles = np.geomspace(0.1 / len(taps), 0.5, _POINTS) if rings else np.linspace(0, 0.5, _POINTS)
    if uncertainty:
        impulse = Band(*(curve[shown.start :] for curve in uncertainty.impulse_response(index, side, shown.stop)))
        size, phase = (
            uncertainty.frequency_response(index, side, cycles),
            uncertainty.phase_response(index, side, cycles),
        )
    else:
        gain = block.frequency_response(cycles)
        impulse, size, phase = _exact(taps), _exact(abs(gain)), _exact(np.unwrap(np.angle(gain)))

    lags, unit = time_axis(np.array(shown, dtype=float), system.sample_rate)
    draw_band(panels[0], lags, impulse, colour, marker="o" if len(taps) <= _FEW_TAPS else "", markersize=3)
    panels[0].axhline(0, color=style.FAINT, linewidth=0.8, zorder=1)
    style.label(panels[0], f"{side.capitalize()} filter", with_unit("lag", unit), "impulse response")

    frequencies, frequency_label = frequency_axis(cycles, system.sample_rate)
    least = (size.estimate[np.isfinite(size.estimate)].max() or 1.0) * 10 ** (-_SHOWN_DB / 20)
    decibels = Band(*(20 * np.log10(np.maximum(curve, least)) for curve in size))
    # A pure delay would wind the phase too fast to unwrap, and hide the filter's own.
    own = np.unwrap(phase.estimate + 2 * np.pi * cycles * block.delay)
    degrees = Band(*(np.degrees(curve - phase.estimate + own) for curve in phase))
    phase_label = "phase less delay (°)" if block.delay else "phase (°)"
    for axes, band, name, margin in ((panels[1], decibels, "gain (dB)", 3), (panels[2], degrees, phase_label, 10)):
        draw_band(axes, frequencies, band, colour)
        style.label(axes, x=frequency_label, y=name)
        axes.set(xscale="log" if rings else "linear", xlim=frequencies[[0, -1]])
        finite = band.estimate[np.isfinite(band.estimate)]
        room = max(0.15 * np.ptp(finite), margin)
        axes.set_ylim(finite.min() - room, finite.max() + room)


def _uncertainty(model: Subject) -> Uncertainty | None:
    return model.uncertainty if isinstance(model, Assessed) else None


def _exact(curve: Array) -> Band:
    return Band(curve, curve, curve)
