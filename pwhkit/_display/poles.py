"""The poles and zeros of a model's filters."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._display import style
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._model.model import Model
from pwhkit._schema.filter import Filter

_ABREAST, _PANEL_INCHES = 4, 2.5
_FARTHEST = 2.5  # a zero beyond this radius is only counted, or the unit circle would shrink to a dot
_MOST_ZEROS = 500  # finding them takes time that grows with the cube


def poles_and_zeros(model: Subject, *paths: str) -> Figure:
    """Plot the poles (×) and zeros (○) of the filters at these paths, or else of all that have any, in the z-plane."""
    system = system_of(model)
    filters = graph.filters if (graph := system.graph()) else {}
    for path in paths:
        if path not in filters:
            raise PwhkitError(unknown_name("filter", path, filters))
    chosen = {path: filters[path] for path in paths} or filters_with_roots(system)
    if not chosen:
        raise PwhkitError(f"The model {system.name!r} has no filter with poles or zeros in its wiring().")
    return _figure(system, chosen)


def filters_with_roots(system: Model) -> dict[str, Filter]:
    """Return the filters that are more than a gain and a delay, by their paths."""
    filters = graph.filters if (graph := system.graph()) else {}
    return {path: block for path, block in filters.items() if max(len(block.taps), len(block.a)) > 1}


def _figure(system: Model, filters: Mapping[str, Filter]) -> Figure:
    rows = ceil(len(filters) / _ABREAST)
    columns = ceil(len(filters) / rows)
    figure, grid = style.panels(rows, columns, size=(_PANEL_INCHES * columns + 0.4, (_PANEL_INCHES + 0.3) * rows))
    for axes, (path, block) in zip(grid.flat, filters.items(), strict=False):
        title = system.label(path).removeprefix("the ")
        _plane(axes, block, title[:1].upper() + title[1:])
    for axes in grid.flat[len(filters) :]:
        axes.remove()
    return figure


def _plane(axes: Axes, block: Filter, title: str) -> None:
    count = len(block.taps) - 1
    zeros: Any = block.zeros if count <= _MOST_ZEROS else np.zeros(0)
    near, poles = zeros[abs(zeros) <= _FARTHEST], block.poles
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, color=style.FAINT, linewidth=1)
    axes.plot(near.real, near.imag, "o", color=style.colour(0), markerfacecolor="none", markersize=6, label="zeros")
    axes.plot(poles.real, poles.imag, "x", color=style.colour(1), markersize=7, markeredgewidth=1.5, label="poles")
    reach = 1.15 * np.abs([1, *near, *poles]).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    hidden = count if count > _MOST_ZEROS else len(zeros) - len(near)
    why = "not computed" if count > _MOST_ZEROS else "out of view"
    remark = f" ({hidden} zero{'s' * (hidden > 1)} {why})" if hidden else ""
    style.label(axes, title, f"real{remark}", "imaginary")
