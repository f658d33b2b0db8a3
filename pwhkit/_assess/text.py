"""Scores and tables as plain text."""

import textwrap
from collections.abc import Sequence

_WIDTH = 100


def bullet(text: str, mark: str) -> str:
    """Wrap between sentences where they fit, so that a phrase can be searched for."""
    lines: list[str] = []
    for sentence in text.replace(". ", ".\n").splitlines():
        if lines and len(lines[-1]) + len(sentence) < _WIDTH - 4:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return f"  {mark} " + "\n    ".join(lines)


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Return rows in aligned columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]
