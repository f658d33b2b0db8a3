"""A model's filters and nonlinearities, with their confidence bands."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._assess.bands import Band, BlockBands
from pwhkit._display import style
from pwhkit._display.layout import chains
from pwhkit._display.subject import (
    curve_units,
    frequency_axis,
    inner_range,
    shown_lags,
    shown_taps,
    time_axis,
    with_unit,
)
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._model.graph import Graph
from pwhkit._schema.base import Array

_POINTS = 400  # of a curve
_SHOWN_DB = 80  # below the peak of a gain, so that a zero on the unit circle does not flatten the plot
_FEW_TAPS = 40  # so many are drawn with a marker each
_ABREAST = 3  # blocks that fit the width of a page


class Section(NamedTuple):
    """Blocks that the report shows in one figure."""

    heading: str
    titles: dict[str, str]
    """The title of each block, by its path."""


def block_sections(graph: Graph) -> list[Section]:
    """Return a graph's blocks in the order of flow, a few at a time."""
    paths = [
        path for chain in chains({node.name: node.inputs for node in graph.nodes}, graph.outputs) for path in chain
    ]
    groups = [paths[first : first + _ABREAST] for first in range(0, len(paths), _ABREAST)]
    return [Section(f"Block{'s' * (len(group) > 1)} {', '.join(group)}", {p: p for p in group}) for group in groups]


def blocks(model: Subject, *paths: str) -> Figure:
    """Plot the blocks at these paths, or else all: a filter's impulse and frequency response, a nonlinearity's curve.

    Shading marks 95 % confidence bands, if the model has an uncertainty.
    """
    system = system_of(model)
    if (graph := system.graph()) is None or not graph.nodes:
        raise PwhkitError(f"The model {system.name!r} has no blocks to plot. They come from its wiring().")
    known = [node.name for node in graph.nodes]
    for path in paths:
        if path not in known:
            raise PwhkitError(unknown_name("block", path, known))
    return blocks_figure(model, {path: path for path in paths or known})


def blocks_figure(model: Subject, titles: Mapping[str, str], index: int = 0) -> Figure:
    """Return a column of plots for each block, in the colour of this index."""
    graph, colour = system_of(model).graph(), style.colour(index)
    figure = style.new_figure(10 * max(len(titles), 1.5) / _ABREAST, 6)
    grid = figure.add_gridspec(3, len(titles), wspace=0.06)
    for column, (path, title) in enumerate(titles.items()):
        # A filter has three plots. A curve has two, of which the first is twice as high.
        draw, rows = (_filter, (0, 1, 2)) if path in graph.filters else (_curve, (slice(2), 2))
        draw([style.dress(figure.add_subplot(grid[row, column])) for row in rows], model, path, title, colour)
    return figure


def draw_band(axes: Axes, x: Array, band: Band, colour: str, **options: Any) -> None:
    """Draw a curve, and shade its band if it has one."""
    if not np.array_equal(band.lower, band.upper):
        axes.fill_between(x, band.lower, band.upper, color=colour, alpha=0.22, linewidth=0)
    axes.plot(x, band.estimate, color=colour, **{"linewidth": 1.3, **options})


def _curve(panels: list[Axes], model: Subject, path: str, title: str, colour: str) -> None:
    system, v = system_of(model), np.linspace(*inner_range(model, path), _POINTS)
    graph, bands = system.graph(), _bands(model, path)
    band = bands.curve(v) if bands else _exact(graph.nonlinearities[path](v))
    line = np.polynomial.Polynomial.fit(v, band.estimate, 1)(v)
    departure = Band(*(curve - line for curve in band))
    input_unit, output_unit = curve_units(system, graph, path)
    for axes, curves, heading in zip(panels, (band, departure), (title, "Departure from a line"), strict=True):
        draw_band(axes, v, curves, colour)
        style.label(axes, heading, with_unit("input v", input_unit), with_unit("output", output_unit))
    if np.ptp(departure) < 1e-9 * np.ptp(line):  # rounding errors must not pass for a curve
        panels[1].set_ylim(-np.ptp(line) / 10, np.ptp(line) / 10)


def _filter(panels: list[Axes], model: Subject, path: str, title: str, colour: str) -> None:
    system = system_of(model)
    block, bands = system.graph().filters[path], _bands(model, path)
    shown, taps = shown_lags(block), shown_taps(block)
    is_slow = block.integrators or len(taps) > 2 * _FEW_TAPS  # then most of its response lies at low frequencies
    cycles = np.geomspace(0.1 / len(taps), 0.5, _POINTS) if is_slow else np.linspace(0, 0.5, _POINTS)
    if bands:
        impulse = Band(*(curve[shown.start :] for curve in bands.impulse_response(shown.stop)))
        size, phase = bands.frequency_response(cycles), bands.phase_response(cycles)
    else:
        gain = block.frequency_response(cycles)
        impulse, size, phase = _exact(taps), _exact(abs(gain)), _exact(np.unwrap(np.angle(gain)))

    lags, unit = time_axis(np.array(shown, dtype=float), system.sample_rate)
    draw_band(panels[0], lags, impulse, colour, marker="o" if len(taps) <= _FEW_TAPS else "", markersize=3)
    panels[0].axhline(0, color=style.FAINT, linewidth=0.8, zorder=1)
    style.label(panels[0], title, with_unit("lag", unit), "impulse response")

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
        axes.set(xscale="log" if is_slow else "linear", xlim=frequencies[[0, -1]])
        finite = band.estimate[np.isfinite(band.estimate)]
        room = max(0.15 * np.ptp(finite), margin)
        axes.set_ylim(finite.min() - room, finite.max() + room)


def _bands(model: Subject, path: str) -> BlockBands | None:
    return model.uncertainty.block(path) if isinstance(model, Assessed) and model.uncertainty else None


def _exact(curve: Array) -> Band:
    return Band(curve, curve, curve)
