"""The block diagram of a model."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._display import style
from pwhkit._display.subject import channel_label, inner_range, shown_taps
from pwhkit._schema.base import Array

# In inches, which are also the units of the axes.
_WIDTH, _ROW, _BOX = 10.0, 1.2, (1.8, 0.95)
_FORK, _COLUMNS, _SUM = 1.45, (2.65, 4.75, 6.85), 8.2


def block_diagram(model: Subject) -> Figure:
    """Draw the branches from input to output, each block with a sketch of its response."""
    system = system_of(model)
    count = len(system.branches)
    height = _ROW * max(count, 1) + 0.3
    figure = style.new_figure(_WIDTH, height)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(-height / 2, height / 2))
    axes.set_axis_off()

    for index, branch in enumerate(system.branches):
        level, colour = _ROW * ((count - 1) / 2 - index), style.colour(index)
        blocks = (
            (branch.front.describe(), shown_taps(branch.front)),
            (branch.nonlinearity.kind, branch.nonlinearity(np.linspace(*inner_range(model, index), 100))),
            (branch.back.describe(), shown_taps(branch.back)),
        )
        path = [(0.2, 0.0), (_FORK, 0.0), (_FORK, level)]
        for centre, (caption, sketch) in zip(_COLUMNS, blocks, strict=True):
            _wire(axes, [*path, (centre - _BOX[0] / 2, level)])
            _block(axes, (centre, level), caption, sketch, colour)
            path = [(centre + _BOX[0] / 2, level)]
        _wire(axes, [*path, (_SUM, level), (_SUM, np.sign(level) * 0.15)] if level else [*path, (_SUM - 0.15, 0)])
        _text(
            axes, _COLUMNS[0] - _BOX[0] / 2 + 0.13, level + _BOX[1] / 2 - 0.14, index + 1, color=colour, weight="bold"
        )

    if not count:
        _text(axes, _COLUMNS[1], 0, "no branches: the output is a constant", color=style.MUTED)
    axes.add_patch(Circle((_SUM, 0), 0.15, facecolor="white", edgecolor=style.INK))
    _text(axes, _SUM, 0, "+", fontsize=13)
    _wire(axes, [(_SUM + 0.15, 0), (_WIDTH - 0.2, 0)])
    _text(axes, _WIDTH - 0.25, -0.2, f"offset {system.offset:.4g}", ha="right", color=style.MUTED, fontsize=8.5)
    for x, side, name in ((0.2, "left", system.input_name), (_WIDTH - 0.25, "right", system.output_name)):
        lines = textwrap.wrap(channel_label(name), 13, max_lines=3, placeholder="…")
        axes.text(x, 0.09, "\n".join(map(style.plain, lines)), ha=side, va="bottom", color=style.INK, fontsize=10)
    return figure


def _text(axes: Axes, x: float, y: float, text: object, **options: Any) -> None:
    axes.text(x, y, style.plain(text), **{"ha": "center", "va": "center", "color": style.INK, "fontsize": 9, **options})


def _wire(axes: Axes, points: list[tuple[float, float]]) -> None:
    """Draw a line through the points, with an arrowhead at the last."""
    axes.plot(*np.transpose(points[:-1]), color=style.MUTED, linewidth=1.1)
    arrow = {"arrowstyle": "-|>", "color": style.MUTED, "linewidth": 1.1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=arrow)


def _block(axes: Axes, centre: tuple[float, float], caption: str, sketch: Array, colour: str) -> None:
    (x, y), (width, height) = centre, _BOX
    corner, shape = (x - width / 2, y - height / 2), "round,pad=0,rounding_size=0.08"
    axes.add_patch(FancyBboxPatch(corner, width, height, shape, facecolor=to_rgba(colour, 0.07), edgecolor=colour))
    heights = np.append(sketch, sketch[-1]) if len(sketch) == 1 else sketch
    heights = (heights - heights.min()) / np.ptp(heights) if np.ptp(heights) else np.full(len(heights), 0.5)
    axes.plot(x + np.linspace(-0.52, 0.52, len(heights)), y - 0.13 + 0.48 * heights, color=colour, linewidth=1.4)
    _text(
        axes,
        x,
        y - 0.31,
        textwrap.fill(caption, 36, max_lines=1, placeholder="…"),
        fontsize=min(8.5, 215 / len(caption[:36])),
    )
