"""What a family adds to the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Exhibit(NamedTuple):
    """A section of the report. All of its text is shown as text."""

    heading: str
    figure: Any = None
    """A matplotlib figure. `pwhkit.drawing` gives it the look of the others."""
    table: Sequence[Sequence[str]] = ()
    """The column headings, and then the rows."""
    caption: str = ""
