"""The rows of names and units above the data."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from pwhkit_plugins.readers._table.cells import COMMENT, Row, cell, first_cell, is_comment, is_value, is_word
from pwhkit_plugins.readers._table.settings import is_setting
from pwhkit_plugins.readers._table.units import UNIT, split_unit

_WIDE = str.maketrans("（）［］", "()[]")
_NO_UNIT = ("", "-", "no.", "time", "date", "value", "values", "voltage")
_MOST_ROWS = 5  # of a heading: names, units, and a few of types or comments
_LONGEST_NAME = 4  # words, of the name of a single column; more are a title
# The ways in which a line of names may be split, in the order in which they are tried.
_SPLITS = (
    r"\s*,\s*",
    r"\s*;\s*",
    r"\s*\t\s*",
    r"\s{2,}",
    r"\s+(?![(\[/]|in\s+[a-zA-Zµ]{1,2}\b)(?<!\sin\s)(?<!/\s)",  # at spaces, but not those in "t (s)" or "t in s"
    r"\s+",
)


class Heading(NamedTuple):
    """The names and units of columns, by their position."""

    names: dict[int, str]
    units: dict[int, str]
    rows: list[int]
    """Where they stand."""


def find_heading(rows: Sequence[Row], lines: Sequence[str], columns: Sequence[int]) -> Heading:
    """Return the heading at the end of the `rows` above the data. `lines` are those to split anew, or empty."""
    found = list(islice(_label_rows(rows, lines, columns), _MOST_ROWS))
    if not found:
        return Heading({}, {}, [])
    is_units = [_are_units(row, columns) for _, row in found]
    if len(found) > 1 and _are_units_under(found[1][1], found[0][1], columns):
        is_units[0] = True
    found = _units_then_names(found, is_units, columns)
    (_, lowest), (_, top) = found[0], found[-1]
    names = {column: " ".join(text.translate(_WIDE).split()) for column, text in enumerate(top) if text.strip()}
    units = {}
    only_names = len(found) == 1 and not all(_is_unit(names.get(column, "-")) for column in columns)
    if (is_units[0] or _are_units(lowest, columns)) and not only_names:
        units = {column: text.strip().strip("()[]") for column, text in enumerate(lowest)}
    for column, name in names.items():
        names[column], unit = split_unit(name, None if units.get(column) == "-" else units.get(column))
        units[column] = unit or ""
    units = {column: unit for column, unit in units.items() if unit.lower() not in _NO_UNIT}
    return Heading(names, units, [number for number, _ in reversed(found)])


def _units_then_names(
    found: list[tuple[int, Row]], is_units: list[bool], columns: Sequence[int]
) -> list[tuple[int, Row]]:
    """Of the numbered rows of labels, from the lowest up, return any row of units, and then the row of names."""
    remarks = sum(1 for _ in takewhile(lambda pair: _are_remarks(pair[1], columns), found))
    if is_units[remarks : remarks + 2] == [True, False]:
        _, units = found[remarks]
        if not (remarks and is_setting(first_cell(units))):
            return found[remarks : remarks + 2]
    if is_units == [False, True] and all(_is_unit(cell(found[1][1], column)) for column in columns):
        return found[::-1]  # the units stand above the names
    return found[:2] if is_units[0] else found[:1]


def _is_unit(text: str) -> bool:
    return bool(UNIT.fullmatch(text.strip("()[]")))


def as_labels(row: Row, line: str, columns: Sequence[int]) -> Row | None:
    """Return a row as one label for each of the data's columns, or None if it is a title or a setting."""
    row = [text.strip() for text in row]
    if is_comment(row) and first_cell(row) != "#" and not UNIT.fullmatch(first_cell(row)):
        row[row.index(first_cell(row))] = first_cell(row).lstrip("".join(COMMENT)).strip()
    candidates = [row]
    if line.strip():  # names may be separated otherwise than the data, or hold the spaces that separate the data
        text = line.strip().lstrip("".join(COMMENT)).strip()
        parts = [[part.strip('"') for part in re.split(pattern, text)] for pattern in _SPLITS]
        fitting = [labels for labels in parts if len(labels) == columns[-1] + 1]
        if sum(map(bool, row)) > 1:  # split at spaces
            named = not is_comment([line]) and all(map(_is_name, row))
            candidates = [row, *fitting] if '"' in line else fitting
            if named:
                candidates.append(row)
        else:
            prose = not is_comment([line]) and re.search(r"\S \S", text)
            candidates += [labels for labels in fitting if not prose or labels != text.split()]
    return next((labels for labels in candidates if _are_labels(labels, columns)), None)


def _label_rows(rows: Sequence[Row], lines: Sequence[str], columns: Sequence[int]) -> Iterator[tuple[int, Row]]:
    """Yield the rows of labels that stand just above the data, from the lowest up."""
    for number in reversed(range(len(rows))):
        if not re.search(r"[^-=_*+|\s]", "".join(rows[number])):  # blank, or a rule
            continue
        if (row := as_labels(rows[number], lines[number], columns)) is not None:
            yield number, row
        elif not is_comment(rows[number]):
            return


def _is_name(word: str) -> bool:
    """Return whether a word is more likely the name of a column than a part of a sentence."""
    return bool(re.fullmatch(r"\w{1,3}|\w*[\d_]\w*|(?i:time|input|output|status|comment|note|flag)", word))


def _are_labels(row: Row, columns: Sequence[int]) -> bool:
    texts = [cell(row, column) for column in columns]
    given = [text for text in texts if text]
    if not given or any(is_value(text) and not text.isdigit() for text in given):
        return False
    if first_cell(row).endswith((":", "=")) or re.search(r"(?<!Unnamed)[:=]\s*[\d+-]", given[0]):
        return False
    if is_setting(first_cell(row)) and 0 < len(set(filter(str.isdigit, given))) < 2:
        return False
    if all(text.lower() == "waveform data" for text in given):  # marks where each channel's block begins
        return False
    if re.fullmatch(r"(?i)(vertical|horizontal|[vh]) ?units?", first_cell(row)):
        return False
    if len(given) == len(texts):
        return len(texts) > 1 or len(given[0].split()) <= _LONGEST_NAME
    # An index has no name, and a pure number no unit; but a title fills the first cell alone.
    return (len(given) > 1 or not texts[0] or _are_units(row, columns)) and 2 * len(given) >= len(texts) - 1


def _are_remarks(row: Row, columns: Sequence[int]) -> bool:
    """Return whether a row may hold types or comments, which repeat from column to column as names do not."""
    return len({cell(row, column) for column in columns}) < len(columns) and not _are_units(row, columns)


def _are_units_under(names: Row, row: Row, columns: Sequence[int]) -> bool:
    """Return whether a row holds units, with "Time" in place of one under a name such as "Date&Time"."""
    texts = [(cell(names, column).lower(), cell(row, column)) for column in columns]
    clocks = [text for name, text in texts if text.lower() in ("time", "date") and text.lower() in name]
    return bool(clocks) and all(UNIT.fullmatch(text) or text.lower() in _NO_UNIT for _, text in texts)


def _are_units(row: Row, columns: Sequence[int]) -> bool:
    texts = [text for column in columns if (text := cell(row, column))]
    if any(text.lower() in ("t", "time", "u", "y") for text in texts):
        return False
    known = [text for text in texts if UNIT.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text)]
    enough = 2 * len(known) >= len(texts) or re.fullmatch(r"(?i)[munµμ]?s|sec(ond)?s?", texts[0] if texts else "")
    return bool(known and enough) and all(map(is_word, set(texts) - {"-", "1"}))
