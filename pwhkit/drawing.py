"""The parts of the report's figures, for a family's own `diagram` and `exhibits`. Importing it loads matplotlib."""

from pwhkit._display.responses import draw_band
from pwhkit._display.style import FAINT, INK, MUTED, colour, label, legend, new_figure, panels, plain
from pwhkit._display.subject import frequency_axis, time_axis, with_unit

__all__ = [
    "FAINT",
    "INK",
    "MUTED",
    "colour",
    "draw_band",
    "frequency_axis",
    "label",
    "legend",
    "new_figure",
    "panels",
    "plain",
    "time_axis",
    "with_unit",
]
