"""Text in rows and columns."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field

from pwhkit import Channel
from pwhkit_plugins.readers._table.lines import (
    SPACE,
    SplitLines,
    find_separator,
    join_quoted,
    read_lines,
    with_cut_marked,
)
from pwhkit_plugins.readers._table.quantities import with_units_attached
from pwhkit_plugins.readers._table.table import HEAD, TableReader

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
        lines = read_lines(path, self.encoding)
        if all(re.fullmatch(r'"[^"]*[,;\t][^"]*"|', line) for line in lines[:HEAD][-20:]):
            lines = [line.strip('"') for line in lines]  # a spreadsheet took each line for one cell
        separator = _SEPARATORS[self.separator] if self.separator else find_separator(lines[:HEAD])
        if separator == SPACE:
            lines = with_units_attached(lines, HEAD)
        join_quoted(lines, separator)
        grid = SplitLines(lines, separator)
        unsplit = [
            line if separator == SPACE or separator not in line.rstrip(separator) else "" for line in lines[:HEAD]
        ]
        channels = self._table(grid, unsplit, mark="," if separator == ";" else ".")
        return with_cut_marked(channels, grid)
