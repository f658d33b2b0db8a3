"""The block diagram of a state-space model: the linear core, with its nonlinearities beneath it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from pwhkit import Array, drawing
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.pictures import shown_cycles

Point: TypeAlias = tuple[float, float]

# In inches, which are also the units of the axes.
_CORE, _CURVE, _STAGE = (2.9, 1.25), (2.3, 0.62), 0.8  # sizes of the boxes; a stage is as high as its wires need
_WIRE, _GAP, _MARGIN = 0.32, 0.16, 0.15  # between wires, between boxes, and around all
_LOOP, _NAMES = 0.45, 1.5  # the room on either side of the core for the loop's wires, and then for the names
_LONGEST_NAME, _LONGEST_FORM = 18, 22  # letters that fit
_SHOWN_DB = 50


def block_diagram(model: StateSpace) -> Figure:
    """Draw the way from the inputs through any delay, the core and any integrators, and the loop through each curve."""
    count, channels = len(model.nonlinearities), max(model.ports.inputs, model.ports.outputs)
    height = max(_CORE[1], _WIRE * (channels + 1 + bool(count)))
    before, after = (_LOOP + (_STAGE + _GAP) * bool(stage) for stage in (model.delay, model.integrations))
    left, right = -_CORE[0] / 2, _CORE[0] / 2
    xlim = (left - before - _NAMES, right + after + _NAMES)
    ylim = (-count * (_CURVE[1] + _GAP) - _MARGIN, height + _MARGIN)
    figure = drawing.new_figure(xlim[1] - xlim[0], ylim[1] - ylim[0])
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=xlim, ylim=ylim)
    axes.set_axis_off()

    _core(axes, model, height)
    middle = (height + _WIRE * bool(count)) / 2
    delay = f"{'delay' if model.delay > 0 else 'lead'}\n{abs(model.delay)}" if model.delay else ""
    sums = f"running\nsum × {model.integrations}" if model.integrations else ""
    _side(axes, model.input_names, middle, (xlim[0] + _MARGIN, left), delay, is_input=True)
    _side(axes, model.output_names, middle, (right, xlim[1] - _MARGIN), sums, is_input=False)
    for r in range(count):
        _nonlinearity(axes, model, r)
    return figure


def _core(axes: Axes, model: StateSpace, height: float) -> None:
    width, colour = _CORE[0], drawing.colour(0)
    _box(axes, (-width / 2, 0), (width, height), colour)
    _text(axes, (0, height - _GAP), "linear core", fontweight="bold")
    _text(axes, (0, _GAP), f"{model.order} state{'s' * (model.order > 1)}; gain for small signals", color=drawing.MUTED)
    gain = np.linalg.norm(model.linearized().response(shown_cycles(model)), axis=(1, 2))
    decibels = 20 * np.log10(np.maximum(gain / (gain.max() or 1.0), 10 ** (-_SHOWN_DB / 20)))
    _sketch(axes, decibels, (-0.4 * width, 2.2 * _GAP), (0.8 * width, height - 4.4 * _GAP), colour)


def _side(
    axes: Axes, names: Sequence[str], middle: float, span: tuple[float, float], stage: str, is_input: bool
) -> None:
    """Draw the wires of the inputs or the outputs, through a box if there is a `stage`."""
    for k, name in enumerate(names):
        level = middle + _WIRE * ((len(names) - 1) / 2 - k)
        _wire(axes, [(span[0], level), (span[1], level)])
        place = (span[0] if is_input else span[1] - _GAP, level + 0.11)
        _text(axes, place, drawing.plain(_shortened(name, _LONGEST_NAME)), ha="left" if is_input else "right")
    if stage:
        x = span[1] - _LOOP - _GAP - _STAGE if is_input else span[0] + _LOOP + _GAP
        height = _WIRE * (len(names) + 0.6)
        _box(axes, (x, middle - height / 2), (_STAGE, height), drawing.MUTED)
        _text(axes, (x + _STAGE / 2, middle), stage)


def _nonlinearity(axes: Axes, model: StateSpace, r: int) -> None:
    (width, height), colour, function = _CURVE, drawing.colour(r + 1), model.nonlinearities[r]
    bottom = -(r + 1) * (height + _GAP)
    level, edge, outer, port = bottom + height / 2, _CORE[0] / 2, _CORE[0] / 2 + _LOOP - _GAP / 2, _WIRE / 1.5
    _wire(axes, [(edge, port), (outer, port), (outer, level), (width / 2, level)])
    _wire(axes, [(-width / 2, level), (-outer, level), (-outer, port), (-edge, port)])
    for side, letter in ((1, "z"), (-1, "w")):
        _text(axes, (side * (width / 2 + outer) / 2, level + 0.11), f"{letter}{r + 1}", color=drawing.MUTED)
    _box(axes, (-width / 2, bottom), _CURVE, colour)
    curve = function(np.linspace(*model.curve_ranges[r], 100))
    _sketch(axes, curve, (-width / 2 + 0.1, bottom + 0.08), (0.55, height - 0.16), colour)
    _text(axes, (0.35, level + 0.11), f"nonlinearity {r + 1}", fontweight="bold")
    _text(axes, (0.35, level - 0.11), drawing.plain(_shortened(function.name, _LONGEST_FORM)), color=drawing.MUTED)


def _box(axes: Axes, corner: Point, size: Point, colour: str) -> None:
    for face in ("white", to_rgba(colour, 0.07)):  # the white one hides the wires behind it
        box = FancyBboxPatch(corner, *size, "round,pad=0,rounding_size=0.08", fc=face, ec=colour, lw=1.2, zorder=4)
        axes.add_patch(box)


def _wire(axes: Axes, points: Sequence[Point]) -> None:
    axes.plot(*zip(*points[:-1], strict=True), color=drawing.INK, linewidth=1.1)
    arrow = {"arrowstyle": "-|>", "color": drawing.INK, "linewidth": 1.1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=arrow)


def _sketch(axes: Axes, values: Array, corner: Point, size: Point, colour: str) -> None:
    shares = (values - values.min()) / np.ptp(values) if np.ptp(values) > 0 else np.full(len(values), 0.5)
    x = corner[0] + size[0] * np.linspace(0, 1, len(values))
    axes.plot(x, corner[1] + size[1] * shares, color=colour, linewidth=1.4, zorder=5)


def _text(axes: Axes, place: Point, words: str, **options: str) -> None:
    axes.text(*place, words, {"ha": "center", "va": "center", "color": drawing.INK, **options}, fontsize=9, zorder=6)


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
