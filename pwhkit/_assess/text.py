"""Scores and tables as plain text."""

import textwrap
from collections.abc import Sequence

_WIDTH = 100
_NARROWEST = 30  # a column that wraps below this is harder to read than a long line
_INDENT, _GAP = "  ", "   "


def percent(share: float) -> str:
    """Return a share in percent, with two digits below 10 % and three above."""
    digits = 2 if share < 1 / 10 else 3
    return f"{100 * share:.{digits}g} %"


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Return rows in aligned columns. The widest wraps between words, where a terminal would cut through numbers."""
    columns = list(zip(header, *rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    widest = widths.index(max(widths))
    excess = len(_INDENT) + sum(widths) + len(_GAP) * (len(widths) - 1) - _WIDTH
    lines: list[Sequence[str]] = [header, *rows]
    if excess > 0:
        room = max(widths[widest] - excess, _NARROWEST)
        lines = [line for row in lines for line in _wrapped(row, widest, room)]
        widths[widest] = max(len(line[widest]) for line in lines)
    return [_INDENT + _GAP.join(map(str.ljust, line, widths)).rstrip() for line in lines]


def _wrapped(row: Sequence[str], column: int, width: int) -> list[Sequence[str]]:
    pieces = textwrap.wrap(row[column], width, subsequent_indent=" ", break_long_words=False, break_on_hyphens=False)
    first, *rest = pieces or [""]
    return [
        [*row[:column], first, *row[column + 1 :]],
        *([piece if place == column else "" for place in range(len(row))] for piece in rest),
    ]
