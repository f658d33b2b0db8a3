"""Cells to numbers, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import nan
from typing import NamedTuple

import numpy as np

from pwhkit import Array

MISSING = re.compile(r"(?i)[+-]?(nan|inf|infinity|∞|#?n/?a|null|none|nat|err(or)?|#[a-z/0]+[!?]|1\.#\w+|-+|\?+)")
_NO_SAMPLE = re.compile(r"(?i)[+-]?(nan|inf|infinity|∞|#?n/?a|null|none|1\.#\w+)|-*|\?+")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[.,' ])\d{3}((?P=gap)\d{3})*((?!(?P=gap))[.,]\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # as 1,234: a fraction, or thousands
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": ""})


class Notation(NamedTuple):
    """How a file writes numbers."""

    mark: str = "."
    """The decimal mark."""
    certain: bool = False
    """Whether the other mark is known to group thousands, so that 1,234 has one reading."""

    def number(self, cell: str) -> float | None:
        """Return the number in a cell, or None if it holds none, or one with two readings."""
        text = _tidy(cell)
        if _AMBIGUOUS.fullmatch(text):
            if self.mark in text:
                return float(text.replace(",", "."))
            return float(text[:-4] + text[-3:]) if self.certain else None
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped["gap"], "")
        return float(text.lower().replace(",", ".").replace("d", "e")) if _PLAIN.fullmatch(text) else None

    def numbers(self, cells: Sequence[str]) -> Array:
        """Return the numbers in many cells, with NaN for each that holds none."""
        joined = "\n".join(cells)
        if "_" not in joined and not (self.mark == "," and "." in joined):  # Python reads 1_0 as ten
            plain = cells if self.mark == "." else joined.replace(",", ".").split("\n")
            with suppress(ValueError):
                return np.array(plain, dtype=float)
            with suppress(ValueError):
                return np.array([cell or nan for cell in plain], dtype=float)
        known = {cell: self.number(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=float)


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in any notation."""
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidy(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or says that there is no sample. A formula's error says more than that."""
    return bool(_NO_SAMPLE.fullmatch(_tidy(cell)))


def find_notation(cells: Iterable[str], usual: str) -> Notation:
    """Return the notation that the cells with only one reading show. Without any, the mark is the `usual` one."""
    cells = list(cells)
    if usual == "." and not re.search(r",|\.\d{3}\.", "\n".join(cells)):  # nothing suggests another notation
        return Notation()
    texts = [text for text in map(_tidy, cells) if is_number(text)]
    votes, grouping = {".": 0, ",": 0}, False
    for text in texts:
        if _AMBIGUOUS.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            grouping |= grouped["gap"] in votes
            text = text.replace(grouped["gap"], "") + {".": ",", ",": "."}.get(grouped["gap"], "")
        for mark in votes:
            votes[mark] += mark in text
    if any(votes.values()):
        return Notation(max(votes, key=votes.__getitem__), grouping)
    marks = {text[-4] for text in texts if _AMBIGUOUS.fullmatch(text)}
    whole = [abs(int(text)) for text in texts if text.lstrip("+-").isdigit()]
    if marks == {"."} and usual == "," and whole and 100 <= max(whole) < 1000:
        return Notation(",")  # 987 beside 1.234: the point may group thousands, so neither reading is taken
    return Notation(usual if "," in marks else ".")


def complaint(cell: str) -> str:
    """Return why a cell gave no number."""
    text = _tidy(cell)
    if not text:
        return "the cell is empty, which leaves a gap"
    if _AMBIGUOUS.fullmatch(text):
        return (
            f"{text!r} may be {text.replace(',', '.')} or {text[:-4]}{text[-3:]}; give the decimal mark as an option "
            "of the reader, as in --reader csv:decimal=comma or csv:decimal=point"
        )
    wanted = "finite number" if "inf" in text.lower() or is_number(text) else "number"
    return f"{text[:40]!r} is not a {wanted}"


def _tidy(cell: str) -> str:
    text = cell.strip() if cell.isascii() else cell.translate(_TYPOGRAPHY).strip()
    return text.lstrip("=").strip("'\"") if text.startswith(("'", '="')) else text  # a spreadsheet's marks for text
