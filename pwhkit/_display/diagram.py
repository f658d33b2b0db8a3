"""The block diagram of a model."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._display import style
from pwhkit._display.layout import Place, Sources, chains, places
from pwhkit._display.subject import channels_label, inner_range, shown_taps
from pwhkit._model.graph import INPUT
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array

# In inches, which are also the units of the axes.
_ROW, _BOX, _RADIUS = 1.2, (1.8, 0.95), 0.15
_START, _FIRST_GAP, _LAST_GAP = 0.2, 1.15, 1.8  # the margins hold the signals' names
_GAP, _SUM_GAP = 0.3, 0.45  # before a fork or a block, and before a sum
_EMPTY = 6.6  # the width of a sentence in place of blocks
_LONGEST_CAPTION = 36  # characters that fit a block in a size that can be read

Point: TypeAlias = tuple[float, float]


def block_diagram(model: Subject) -> Figure:
    """Draw the blocks from input to output, each with a sketch of its response. Without a graph, there is one block."""
    system = system_of(model)
    with blame(system):
        if (own := system.diagram()) is not None:
            return cast(Figure, own)
    graph = system.graph()
    sources: Sources = {node.name: node.inputs for node in graph.nodes} if graph else {"": (INPUT,)}
    outputs = graph.outputs if graph else ("",)
    placed = places(sources, outputs)
    rows = 1 + max(place.row for place in placed.values())
    levels = {name: _ROW * ((rows - 1) / 2 - place.row) for name, place in placed.items()}
    readers = [name for name, inputs in sources.items() if INPUT in inputs]
    centred = readers and INPUT not in outputs and all(placed[name].column == 1 for name in readers)
    if centred:
        levels[INPUT] = float(np.mean([levels[name] for name in readers]))
    lefts, joints, end = _columns(sources, placed)
    end += _SUM_GAP if outputs else _SUM_GAP + _EMPTY

    width, height = end + _LAST_GAP, _ROW * rows + 0.3
    figure = style.new_figure(width, height)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(-height / 2, height / 2))
    axes.set_axis_off()

    exits = {INPUT: (_START, levels[INPUT])} | {name: (lefts[name] + _BOX[0], levels[name]) for name in sources}
    taps: dict[str, list[Point]] = {name: [] for name in exits}

    def join(inputs: Sequence[str], joint: Point, until: float, summed: bool) -> None:
        starts = [exits[source] for source in inputs]
        _join(axes, starts, joint, until, summed)
        for source, turn in zip(inputs, _turns(starts, joint), strict=True):
            taps[source].append((turn, joint[1]))

    for index, chain in enumerate(chains(sources, outputs)):
        for name in chain:
            join(sources[name], (joints[name], levels[name]), lefts[name], summed=len(sources[name]) > 1)
            _block(axes, (lefts[name] + _BOX[0] / 2, levels[name]), *_content(model, name), style.colour(index))
        _name(axes, {name: (lefts[name], levels[name] + _BOX[1] / 2) for name in chain}, style.colour(index))
    join(outputs, (end, 0.0), width - _START, summed=graph is not None)
    for name in sources if centred else exits:
        _junctions(axes, levels[name], taps[name])

    note: dict[str, Any] = {"color": style.MUTED, "fontsize": 8.5}
    if not outputs:
        _text(axes, width / 2, 0, "no blocks: the output is a constant", color=style.MUTED)
    if graph:
        _text(axes, width - 0.25, -0.2, f"offset {graph.offset:.4g}", ha="right", **note)
    if shift := system._shift:
        timing = f"delay {shift}" if shift > 0 else f"{-shift} ahead"
        _text(axes, _START, levels[INPUT] - 0.2, timing, ha="left", **note)
    ends = ((exits[INPUT], "left", system.input_names), ((width - 0.25, 0.0), "right", system.output_names))
    for (x, y), side, name in ends:
        lines = textwrap.wrap(channels_label(name), 13, max_lines=3, placeholder="…")
        axes.text(x, y + 0.09, "\n".join(map(style.plain, lines)), ha=side, va="bottom", color=style.INK, fontsize=10)
    return figure


def _columns(sources: Sources, placed: dict[str, Place]) -> tuple[dict[str, float], dict[str, float], float]:
    """Return the x of each block's left edge, the x where its inputs turn or are summed, and where the blocks end."""
    lefts: dict[str, float] = {}
    joints, x = {}, _FIRST_GAP
    for column in range(1, 1 + max(place.column for place in placed.values())):
        names = [name for name in sources if placed[name].column == column]
        forks: dict[str, float] = {}
        for name in sorted(names, key=lambda name: len(sources[name])):
            first, *others = sources[name]
            if others:
                joints[name] = x + _SUM_GAP + _RADIUS
                x = joints[name] + _RADIUS
                continue
            if first not in forks and (column == 1 or placed[first].row != placed[name].row):
                x += _GAP
                forks[first] = x
            joints[name] = forks.get(first, x)
        lefts |= dict.fromkeys(names, x + _GAP)
        x += _GAP + _BOX[0]
    return lefts, joints, x


def _content(model: Subject, path: str) -> tuple[str, Array | None]:
    """Return a block's caption and sketch."""
    system = system_of(model)
    if (graph := system.graph()) is None:
        return system.describe(), None
    if path in graph.filters:
        return graph.filters[path].describe(), shown_taps(graph.filters[path])
    function = graph.nonlinearities[path]
    return function.kind, function(np.linspace(*inner_range(model, path), 100))


def _name(axes: Axes, corners: dict[str, Point], colour: str) -> None:
    """Number a chain that is one item of a list, such as "stages[0]". Otherwise name each of its blocks."""
    (first, (x, y)), *_ = corners.items()
    item = re.match(r"\w+\[(\d+)\]\.", first)
    if item and len(corners) > 1 and all(name.startswith(item[0]) for name in corners):
        _text(axes, x + 0.13, y - 0.14, int(item[1]) + 1, color=colour, weight="bold")
        return
    for name, (x, y) in corners.items():
        _text(axes, x + 0.04, y + 0.09, name, ha="left", color=colour, weight="bold", fontsize=8)


def _join(axes: Axes, starts: Sequence[Point], joint: Point, end: float, summed: bool) -> None:
    """Lead signals along their rows to the joint, through a sum if asked, and on to the x `end`."""
    x, level = joint
    if not summed:
        turns = [(x, starts[0][1]), joint] if starts[0][1] != level else []
        _wire(axes, [starts[0], *turns, (end, level)])
        return
    for start, turn in zip(starts, _turns(starts, joint), strict=True):
        side = np.sign(start[1] - level)
        if side and turn == x:
            _wire(axes, [start, (x, start[1]), (x, level + side * _RADIUS)])
        else:
            _wire(axes, [start, *([(turn, start[1]), (turn, level)] if side else []), (x - _RADIUS, level)])
    axes.add_patch(Circle(joint, _RADIUS, facecolor="white", edgecolor=style.INK))
    _text(axes, x, level, "+", fontsize=13)
    _wire(axes, [(x + _RADIUS, level), (end, level)])


def _turns(starts: Sequence[Point], joint: Point) -> list[float]:
    """Return the x at which each signal leaves its row. Of two from one side, the nearer enters a sum from the left."""
    x, level = joint
    offsets = [y - level for _, y in starts]
    crowded = len(starts) == 2 and offsets[0] * offsets[1] > 0
    return [x - _GAP if crowded and offset == min(offsets, key=abs) else x for offset in offsets]


def _junctions(axes: Axes, level: float, taps: list[Point]) -> None:
    """Put a dot where a wire leaves a signal that is also read elsewhere. Wires that cross without one do not meet."""
    last = max((x if target != level else np.inf for x, target in taps), default=0.0)
    for x, target in taps:
        if target != level and (x < last or sum(other == x for other, _ in taps) > 1):
            axes.plot(x, level, "o", color=style.MUTED, markersize=4)


def _text(axes: Axes, x: float, y: float, text: object, **options: Any) -> None:
    axes.text(x, y, style.plain(text), **{"ha": "center", "va": "center", "color": style.INK, "fontsize": 9, **options})


def _wire(axes: Axes, points: list[Point]) -> None:
    """Draw a line through the points, with an arrowhead at the last."""
    axes.plot(*np.transpose(points[:-1]), color=style.MUTED, linewidth=1.1)
    arrow = {"arrowstyle": "-|>", "color": style.MUTED, "linewidth": 1.1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=arrow)


def _block(axes: Axes, centre: Point, caption: str, sketch: Array | None, colour: str) -> None:
    (x, y), (width, height) = centre, _BOX
    corner, shape = (x - width / 2, y - height / 2), "round,pad=0,rounding_size=0.08"
    axes.add_patch(FancyBboxPatch(corner, width, height, shape, facecolor=to_rgba(colour, 0.07), edgecolor=colour))
    length = min(max(len(caption), 1), _LONGEST_CAPTION)
    if sketch is None:
        _text(axes, x, y, caption[:_LONGEST_CAPTION], weight="bold", fontsize=min(10, 180 / length))
        return
    heights = np.append(sketch, sketch[-1]) if len(sketch) == 1 else sketch
    heights = (heights - heights.min()) / np.ptp(heights) if np.ptp(heights) else np.full(len(heights), 0.5)
    axes.plot(x + np.linspace(-0.52, 0.52, len(heights)), y - 0.13 + 0.48 * heights, color=colour, linewidth=1.4)
    line = textwrap.fill(caption, _LONGEST_CAPTION, max_lines=1, placeholder="…")
    _text(axes, x, y - 0.31, line, fontsize=min(8.5, 215 / length))
