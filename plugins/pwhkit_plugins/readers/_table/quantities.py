"""Columns in which every cell carries its unit, as in "0.001 s"."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from pwhkit_plugins.readers._table.cells import Grid, Row, cell, first_cell
from pwhkit_plugins.readers._table.numbers import is_number
from pwhkit_plugins.readers._table.text import Text
from pwhkit_plugins.readers._table.units import UNIT, without_prefix

# Straight after a digit, m and K may as well be multipliers.
_QUANTITY = re.compile(r"([+-]?\d*[.,]?\d+)(?:[eE]([+-]?\d{1,3}))?(?![mK]$)[\s\u200b]?([^\s\d+-]\S*)")
_APART = re.compile(r"(?<=\d) ([^\s\d+.-]\S*)")
_SAMPLE_LINES = 20  # at the end of the head, of which most must show the same units
_SAMPLE_ROWS, _WITH_UNIT = 100, 0.8  # a column carries its unit if this share of so many cells does


class _Quantity(NamedTuple):
    digits: str
    exponent: int
    unit: str


def is_quantity(text: str) -> bool:
    """Return whether a cell is a number followed by a known unit."""
    return _quantity(text) is not None


def with_units_attached(lines: Text, last: int) -> Text:
    """Return space-separated lines with each unit tied to its number, if the lines before `last` have such units.

    The tie is a space of no width, at which lines are not split.
    """

    def attached(line: str) -> str:
        if not re.match(r"\s*[\d+.-]", line):
            return line
        return _APART.sub(lambda word: f"\u200b{word[1]}" if UNIT.fullmatch(word[1]) else word[0], line)

    # A column of flags, such as T and F, varies from line to line as units do not.
    found = [re.findall(r"\u200b(\S+)", attached(line)) for line in lines[:last][-_SAMPLE_LINES:]]
    bases = [tuple(without_prefix(unit)[1] for unit in units) for units in found if units]
    return Text.of(map(attached, lines)) if 2 * len(bases) > _SAMPLE_LINES and len(set(bases)) == 1 else lines


class WithoutUnits:
    """A grid in which the cells of such columns are plain numbers, each column in one unit."""

    def __init__(self, grid: Grid, head: Sequence[Row]) -> None:
        self._grid = grid
        filled = [row for row in head if first_cell(row)]
        self.units: dict[int, str] = {}
        """The unit of each such column."""
        for column, texts in enumerate(zip_longest(*filled[len(filled) // 2 :][-_SAMPLE_ROWS:], fillvalue="")):
            found = [quantity.unit for text in texts if (quantity := _quantity(text))]
            if len(found) > max(2, _WITH_UNIT * len(texts)):
                self.units[column] = found[0] if len(set(found)) == 1 else without_prefix(found[0])[1]
        carrying = [n for n, row in enumerate(head) if any(self._plain(cell(row, c), c) for c in self.units)]
        unlabelled = (n for n in carrying if not first_cell(head[n])[0].isalpha())  # "Range,1 V" is a setting
        self._start = next(unlabelled, min(carrying, default=0))

    def __len__(self) -> int:
        return len(self._grid)

    def __getitem__(self, rows: slice, /) -> list[Row]:
        return [
            [self._cell(text, column) for column, text in enumerate(row)] if number >= self._start else row
            for number, row in enumerate(self._grid[rows], start=rows.indices(len(self))[0])
        ]

    def _cell(self, text: str, column: int) -> str:
        if column not in self.units:
            return text
        if is_number(text) and text.strip(" +-0.,"):  # its scale is unknown, so it becomes a fault
            return f"{text.strip()} (no unit)"
        return self._plain(text, column) or text

    def _plain(self, text: str, column: int) -> str | None:
        if (quantity := _quantity(text)) is None:
            return None
        (power, base), (own_power, own_base) = without_prefix(quantity.unit), without_prefix(self.units[column])
        exponent = quantity.exponent + power - own_power
        return quantity.digits + f"e{exponent}" * bool(exponent) if base == own_base else None


def _quantity(text: str) -> _Quantity | None:
    match = _QUANTITY.fullmatch(text.strip())
    return _Quantity(match[1], int(match[2] or 0), match[3]) if match and UNIT.fullmatch(match[3]) else None
