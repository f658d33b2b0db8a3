"""The rows of a table to columns of numbers, with the place and cause of each bad cell."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from pwhkit import Array
from pwhkit_plugins.readers._table.cells import Row, cell, first_cell, is_comment
from pwhkit_plugins.readers._table.numbers import Notation, complaint, is_missing, is_number
from pwhkit_plugins.readers._table.stamps import elapsed_seconds

CHUNK = 300  # rows at a time: so few that they are freed before they set off the garbage collector
_MOST_FAULTS = 1000  # described in a column; the others share one description


@dataclass
class Column:
    """A column that is read in parts."""

    stamped: bool = False
    """Whether it holds dates or times of day."""
    faults: dict[int, str] = field(default_factory=dict)
    count: int = 0
    filled: int = 0
    """The number of cells up to the last that is not empty."""
    _parts: list[Array] = field(default_factory=list)
    _stamps: list[str] = field(default_factory=list)

    def extend(self, cells: Sequence[str], notation: Notation) -> None:
        """Add cells."""
        if any(map(str.strip, cells)):
            self.filled = self.count + next(n for n in range(len(cells), 0, -1) if cells[n - 1].strip())
        if self.stamped:
            self._stamps += cells
        else:
            self._parts.append(notation.numbers(cells) if any(cells) else np.full(len(cells), np.nan))
            self._describe(self._parts[-1], cells, self.count)
        self.count += len(cells)

    def finish(self) -> tuple[Array, dict[int, str]]:
        """Return the values and faults. Two or more empty cells at the end are a shorter column, not a gap."""
        values = elapsed_seconds(self._stamps) if self._stamps else np.concatenate([[], *self._parts])
        if self.stamped:
            self._describe(values, self._stamps, 0)
        length = self.filled if self.count - self.filled > 1 else self.count
        return values[:length], {sample: cause for sample, cause in self.faults.items() if sample < length}

    def _describe(self, values: Array, cells: Sequence[str], first: int) -> None:
        for sample in np.flatnonzero(np.isnan(values)).tolist():
            if self.stamped or not is_missing(cells[sample]):
                cause = complaint(cells[sample]) if len(self.faults) < _MOST_FAULTS else "the cell is not a number"
                self.faults[first + sample] = cause.replace("a number", "a time") if self.stamped else cause


class Body:
    """Gathers rows. Blank rows and comments are passed over, and a row of the wrong width is a fault of all columns."""

    def __init__(self, columns: dict[int, Column], core: Collection[int], width: int, notation: Notation) -> None:
        self.columns, self._width, self._notation = columns, width, notation
        self._first, self._last = min(core), max(core)
        self.skipped: list[int] = []
        """The lines that were passed over."""
        self._lines: list[Array] = []
        self._short: list[int] = []
        self._long: list[int] = []
        self._count = 0

    def extend(self, rows: list[Row], first_line: int) -> None:
        """Add consecutive rows."""
        lines = np.arange(first_line, first_line + len(rows), dtype=float)
        cells = list(zip_longest(*rows, fillvalue=""))
        leading = cells[self._first] if self._first < len(cells) else [""] * len(rows)
        if not all(leading) or re.search(r"\n\s*[^\d\s+.-]|\n\s*\n", "\n".join(["", *leading, "0"])):
            kept = np.array([self._is_data(row) for row in rows], dtype=bool)
            self.skipped += lines[~kept].astype(int).tolist()
            rows, lines = [row for row, keep in zip(rows, kept, strict=True) if keep], lines[kept]
            cells = list(zip_longest(*rows, fillvalue=""))
        for position, column in self.columns.items():
            column.extend(cells[position] if position < len(cells) else [""] * len(rows), self._notation)
        if min(map(len, rows), default=self._width) <= self._last:
            self._short += [self._count + n for n, row in enumerate(rows) if len(row) <= self._last]
        spill = self._last + 1
        if spill < len(cells) and any(cells[spill]) and (spill not in self.columns or len(cells) > self._width):
            self._long += [
                self._count + n
                for n, row in enumerate(rows)
                if is_number(cell(row, spill)) and (spill not in self.columns or len(row) > self._width)
            ]
        self._lines.append(lines)
        self._count += len(rows)

    def lines(self) -> Array:
        """Return the line of each sample."""
        return np.concatenate([[], *self._lines])

    def row_faults(self) -> dict[int, str]:
        """Return the rows in which cells may have slipped into the wrong column."""
        short = list(self._short)
        ragged = 0
        while ragged < len(short) and short[-1 - ragged] == self._count - 1 - ragged:
            ragged += 1
        faults = dict.fromkeys(short[: len(short) - ragged], "the row has fewer cells than the others, leaving a gap")
        if ragged == 1:  # several are the end of a shorter column
            faults[short[-1]] = "the last row has fewer cells than the others, so the file looks truncated"
        return faults | dict.fromkeys(self._long, "the row has more cells than the others (is a separator misplaced?)")

    def _is_data(self, row: Row) -> bool:
        if cell(row, self._first)[:1].isdigit():
            return True
        if len(self.columns) == 1 and row == [""]:  # "" in quotes is how pandas writes a missing value
            return True
        return bool(first_cell(row)) and not is_comment(row) and any(cell(row, column) for column in self.columns)
