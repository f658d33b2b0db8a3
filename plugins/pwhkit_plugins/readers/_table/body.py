"""The rows of a table to columns, with the line of each sample and the rows that are faulty."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import compress, zip_longest
from typing import Any

import numpy as np

from pwhkit import Array
from pwhkit_plugins.readers._table.bulk import FEWEST_ROWS, BlockParser, distinct
from pwhkit_plugins.readers._table.cells import Grid, Row, cell, first_cell, is_comment
from pwhkit_plugins.readers._table.column import Column
from pwhkit_plugins.readers._table.lines import SplitLines
from pwhkit_plugins.readers._table.numbers import Notation, is_number

CHUNK = 300  # rows at a time: so few that they are freed before they set off the garbage collector
_NO_NUMBER = re.compile(r"\n\s*([^\d\s+.-]|--)|\n\s*\n")  # a line that is blank, or begins as no number does


class Body:
    """Gathers rows. Blank rows and comments are passed over, and a row of the wrong width is a fault of all columns."""

    def __init__(
        self,
        columns: dict[int, Column],
        core: Collection[int],
        width: int,
        notation: Notation,
        page_heads: Iterable[Row],
    ) -> None:
        """`page_heads` are rows that may come again among the data, and are then passed over."""
        self._page_heads = {tuple(" ".join(row).split()) for row in page_heads}
        self.columns, self._width, self._notation = columns, width, notation
        self._first, self._last = min(core), max(core)
        self.skipped: list[int] = []
        """The lines that were passed over."""
        self._span = 0, 0
        self._short: list[int] = []  # the samples whose rows have too few cells
        self._long: list[int] = []  # and too many
        self._count = 0

    def read(self, grid: Grid, start: int, stop: int) -> None:
        """Add these rows of a grid: those of a long text in blocks, as far as they are regular."""
        self._span = start, stop
        if not isinstance(grid, SplitLines) or stop - start < FEWEST_ROWS:
            self._read_cells(grid, start, stop)
            return
        stamped = [position for position, column in self.columns.items() if column.stamped]
        width = Counter(map(len, grid[start : start + CHUNK])).most_common(1)[0][0]
        parser = BlockParser(width, grid.separator, self._notation.mark, self.columns.keys() - stamped, stamped)
        for first, last, block in grid.text.blocks(start, stop):
            parsed = parser.parse(block, last - first)
            if parsed is None or not self._is_regular(parsed):
                self._read_cells(grid, first, last)
                continue
            for position, column in self.columns.items():
                column.extend_parsed(parsed[position] if position < width else np.full(last - first, np.nan))
            self._count += last - first

    def _is_regular(self, parsed: list[Any]) -> bool:
        """Return whether `_extend` would find nothing to pass over or to call a fault in these columns."""
        if not self._last < len(parsed) <= self._width:
            return False
        for position, values in enumerate(parsed):
            column = self.columns.get(position)
            if column and column.stamped:
                regular = bool(np.char.isdigit(values.astype("S1")).all())
            elif column:
                regular = position != self._first or not np.isnan(values).any()
            else:
                texts = distinct(values) if position == self._last + 1 else ()
                regular = not any(is_number(str(text)) for text in texts)
            if not regular:
                return False
        return True

    def _read_cells(self, grid: Grid, start: int, stop: int) -> None:
        for first in range(start, stop, CHUNK):
            self._extend(grid[first : min(first + CHUNK, stop)], first + 1)

    def _extend(self, rows: list[Row], first_line: int) -> None:
        cells = list(zip_longest(*rows, fillvalue=""))
        leading = cells[self._first] if self._first < len(cells) else [""] * len(rows)
        if not all(leading) or _NO_NUMBER.search("\n".join(["", *leading, "0"])):
            kept = [self._is_data(row) for row in rows]
            self.skipped += [line for line, keep in enumerate(kept, start=first_line) if not keep]
            rows = list(compress(rows, kept))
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
        self._count += len(rows)

    def lines(self) -> Array:
        """Return the line of each sample."""
        lines = np.arange(self._span[0] + 1, self._span[1] + 1, dtype=float)
        return np.delete(lines, np.subtract(self.skipped, self._span[0] + 1)) if self.skipped else lines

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
        if self._page_heads and tuple(" ".join(row).split()) in self._page_heads:
            return False
        if len(self.columns) == 1 and row == [""]:  # "" in quotes is how pandas writes a missing value
            return True
        return bool(first_cell(row)) and not is_comment(row) and any(cell(row, column) for column in self.columns)
