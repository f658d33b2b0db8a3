"""The look of every figure. Nothing here touches pyplot or matplotlib's global settings."""

import io
import warnings
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK = "#1c2430"
"""The colour of titles and text."""
MUTED = "#5d6878"
"""The colour of axis labels."""
FAINT = "#aab2bf"
"""The colour of axes, and of measured data behind a model."""
GRID = "#e6e9ee"
_PALETTE = ("#0b6bcb", "#e2620e", "#0f9272", "#a348b5", "#c99700", "#3fa9d8", "#c2334d", "#6b7a2a")
COLOURS = len(_PALETTE)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Display in a notebook, whether or not pyplot was ever imported."""
        return png(self, dpi=110)


def colour(index: int) -> str:
    """Return the colour of a series. The palette repeats after eight."""
    return _PALETTE[index % len(_PALETTE)]


def plain(text: object) -> str:
    """Return users' text so that matplotlib draws it as it is, on one line and never as mathtext."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of a size in inches."""
    return _Figure(figsize=(width, height), layout="constrained", facecolor="white")


def panels(rows: int = 1, columns: int = 1, *, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """Return a figure and its styled axes, as an array of shape (rows, columns). Options go to `subplots`."""
    figure = new_figure(*size)
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        dress(axes)
    return figure, grid


def dress(axes: Axes) -> Axes:
    """Give axes a light grid, two spines and quiet ticks."""
    axes.set_facecolor("white")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(which="both", color=FAINT, labelcolor=MUTED, labelsize=8.5)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.set_prop_cycle(color=_PALETTE)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(color=MUTED, fontsize=8.5)
    return axes


def label(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Set the title and the axis labels, as plain text."""
    axes.set_title(plain(title), loc="left", color=INK, fontsize=10, fontweight="bold")
    axes.set_xlabel(plain(x), color=MUTED, fontsize=9)
    axes.set_ylabel(plain(y), color=MUTED, fontsize=9)


def legend(owner: Axes | Figure, **options: Any) -> None:
    """Add a legend. Labels that hold users' text must have been through `plain`."""
    owner.legend(**{"frameon": False, "fontsize": 8.5, "labelcolor": INK, **options})


def png(figure: Figure, dpi: int = 160) -> bytes:
    """Return the figure as a PNG file's content."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a channel named in a script that the font lacks
        figure.savefig(content, format="png", dpi=dpi, facecolor="white")
    return content.getvalue()
