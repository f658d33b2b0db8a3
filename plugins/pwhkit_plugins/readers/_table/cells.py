"""Rows of cells, and what kind of thing a cell holds."""

import re
from typing import Protocol, TypeAlias

from pwhkit_plugins.readers._table.numbers import MISSING, is_number
from pwhkit_plugins.readers._table.stamps import is_stamp

Row: TypeAlias = list[str]
SPACE = " "
ONE_COLUMN = "\0"
COMMENT = ("#", "%", "//", "!", ";")


class Grid(Protocol):
    """The rows of a file or a sheet, blank ones included, so that row i is line i + 1."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> list[Row]: ...


def cell(row: Row, column: int) -> str:
    """Return a cell without its padding, or "" if the row does not reach it."""
    return row[column].strip() if 0 <= column < len(row) else ""


def is_value(text: str) -> bool:
    """Return whether a cell is a number or a time stamp."""
    return is_number(text) or is_stamp(text)


def is_word(text: str) -> bool:
    """Return whether a cell is text, and neither a value nor a mark for a missing one."""
    return bool(text) and not is_value(text) and not MISSING.fullmatch(text)


def is_label(text: str) -> bool:
    """Return whether a cell is a word, and not a mistyped number."""
    return is_word(text) and not re.match(r"[\d+.-]", text)


def first_cell(row: Row) -> str:
    """Return the first cell that is not empty, or "" for a blank row."""
    return next(filter(None, map(str.strip, row)), "")


def is_comment(row: Row) -> bool:
    """Return whether a row begins with a comment sign."""
    return first_cell(row).startswith(COMMENT) and is_word(first_cell(row))
