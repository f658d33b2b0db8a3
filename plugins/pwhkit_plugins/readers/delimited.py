"""Text in rows and columns."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from pwhkit import Channel
from pwhkit_plugins.readers._table.cells import SPACE
from pwhkit_plugins.readers._table.dialects import tables
from pwhkit_plugins.readers._table.lines import SplitLines, find_separator, with_cut_marked, with_quoted_joined
from pwhkit_plugins.readers._table.quantities import with_units_attached
from pwhkit_plugins.readers._table.table import HEAD, TableReader
from pwhkit_plugins.readers._table.text import Text, read_text

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": SPACE, "bar": "|"}


class Csv(TableReader):
    """CSV, TSV and whitespace text, as people, spreadsheets and oscilloscopes save it."""

    name = "csv"
    suffixes = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn")
    fallback = True

    separator: Literal["comma", "semicolon", "tab", "space", "bar"] | None = Field(
        None, description="What stands between cells, if not the one found."
    )
    encoding: str | None = Field(None, description="The code page, such as cp1251 or gbk, if names look garbled.")

    def read(self, path: Path) -> list[Channel]:
        channels = []
        for text, shift, note in tables(read_text(path, self.encoding), HEAD):
            for channel in self._channels(text):
                lines = channel.lines + shift if shift and channel.lines is not None else channel.lines
                channels.append(channel.replace(lines=lines, notes=(*channel.notes, *filter(None, [note]))))
        return channels

    def _channels(self, text: Text) -> list[Channel]:
        separator = _SEPARATORS[self.separator] if self.separator else find_separator(text[:HEAD])
        if separator == SPACE:
            text = with_units_attached(text, HEAD)
        grid = SplitLines(with_quoted_joined(text, separator), separator)
        # Names may be separated otherwise than the data are, so such lines are passed on whole.
        unsplit = [
            line if separator == SPACE or separator not in line.rstrip(separator) else "" for line in grid.text[:HEAD]
        ]
        return with_cut_marked(self._table(grid, unsplit, mark="," if separator == ";" else "."), grid)
