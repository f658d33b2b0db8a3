"""Where the data stand among titles, settings, headings and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from pwhkit import PwhkitError
from pwhkit_plugins.readers._table.cells import Row, cell, first_cell, is_comment, is_label, is_value, is_word
from pwhkit_plugins.readers._table.heading import Heading, as_labels, find_heading
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.settings import is_setting
from pwhkit_plugins.readers._table.stamps import is_stamp

_DATA_VOTES = 20  # that a row which begins with a value has on the columns, against one for what may be a setting
_MOST_SETTING_ROWS = 3  # rows of values at the top that may be settings, if names follow them
_RANGE_ROWS = 200  # that show the range of a column, beside which a first row may be unlike it
_INDEX_ROWS = 20  # that show whether a first column is an index
_SAME_STEP = 0.01  # of a step, within which a first number continues the times below it


class NoTableError(PwhkitError):
    """There are no rows of numbers."""


class Layout(NamedTuple):
    """The place of a table."""

    start: int
    """The first row of data."""
    core: tuple[int, ...]
    """The columns that hold a value in the usual row."""
    heading: Heading
    notes: tuple[str, ...]


def find_layout(rows: Sequence[Row], lines: Sequence[str], header: int | None) -> Layout:
    """Return the layout that a file's first rows show. `header` is the line of the names, 0 for none, if known."""
    filled = [() if number < (header or 0) else _value_columns(row) for number, row in enumerate(rows)]
    votes: Counter[tuple[int, ...]] = Counter()
    for row, columns in zip(rows, filled, strict=True):
        if columns:
            votes[columns] += len(columns) * (1 if is_word(first_cell(row)) else _DATA_VOTES)
    if not votes:
        shown = next((" ".join(row).strip()[:60] for row in reversed(rows) if first_cell(row)), "")
        raise NoTableError(
            f"It holds no rows of numbers in its first {len(rows)} lines; the last of them reads {shown!r}. "
            "Save the samples as plain numbers, one row for each."
        )
    core = votes.most_common(1)[0][0]
    full = [set(core) <= set(columns) for columns in filled]
    if header is not None:
        start = next(number for number, columns in enumerate(filled) if set(columns) & set(core))
        heading = find_heading(rows[header:start], lines[header:start], core)
        if not header:
            return Layout(start, core, Heading({}, {}, []), ())
        names = {column: text.strip() for column, text in enumerate(rows[header - 1]) if text.strip()}
        return Layout(start, core, Heading(names, heading.units if names else {}, [header - 1]), ())

    start = _with_faulty_rows(rows, lines, core, _first_full_row(rows, lines, core, full))
    heading = find_heading(rows[:start], lines[:start], core)
    notes = []
    if not heading.names and _numbers_are_names(rows[start : start + _RANGE_ROWS], core):
        notes.append(f"The whole numbers in line {start + 1} are taken for the names of the columns.")
        start += 1
        heading = find_heading(rows[:start], lines[:start], core)
    elif not heading.names and start and set(filled[start - 1]) & set(core):
        notes.append(f"Line {start} is taken for a setting, and the data begin in line {start + 1}.")
    if idle := sum(1 for _ in takewhile(lambda row: is_off_screen(row, core, heading), rows[start:-1])):
        start += idle
        notes.append(f"The data begin in line {start + 1}, after rows that hold a time but no values.")
    return Layout(start, core, _aligned(heading, rows[start : start + _INDEX_ROWS], core), tuple(notes))


def _value_columns(row: Row) -> tuple[int, ...]:
    return () if is_comment(row) else tuple(column for column, text in enumerate(row) if is_value(text))


def is_off_screen(row: Row, core: Sequence[int], heading: Heading) -> bool:
    """Return whether a row is a time without values, as oscilloscopes write past either end of a capture."""
    timed = heading.units.get(core[0], "").lower().startswith("second")
    return timed and len(row) > core[-1] > core[0] and [c for c in core if cell(row, c)] == [core[0]]


def _first_full_row(rows: Sequence[Row], lines: Sequence[str], core: tuple[int, ...], full: list[bool]) -> int:
    """Return the first full row of values, passing over settings that look like one."""
    numbers = [number for number, is_full in enumerate(full) if is_full]
    if core[0] == 1 and not cell(rows[numbers[-1]], 0) and any(is_setting(cell(row, 0)) for row in rows):
        numbers = [number for number in numbers if not cell(rows[number], 0)]
    start = numbers[0]
    for count, (above, below) in enumerate(pairwise(numbers[: _MOST_SETTING_ROWS + 1]), start=1):
        between = range(above + 1, below)
        labelled = [n for n in between if not is_comment(rows[n]) and all(is_word(cell(rows[n], c)) for c in core)]
        if labelled and len(numbers) > 2 * count:
            names = find_heading(rows[:start], lines[:start], core).names.values()
            apart = not first_cell(rows[above + 1]) and cell(rows[labelled[-1]], core[0]) not in names
            if not names or apart or any(map(is_setting, names)):
                start = below
    return start


def _with_faulty_rows(rows: Sequence[Row], lines: Sequence[str], core: tuple[int, ...], start: int) -> int:
    """Return the start moved up over rows of data that have a bad cell, lest they pass for names or settings."""
    for number in reversed(range(start)):
        texts = [cell(rows[number], column) for column in core]
        if not any(texts) or is_comment(rows[number]) or re.fullmatch(r"[-=\s]{2,}|-", "".join(texts)):
            continue
        values, words = sum(map(is_value, texts)), sum(map(is_word, texts))
        if words and not values:
            break
        under_names = number > 0 and bool(find_heading(rows[:number], lines[:number], core).names)
        labels = values and as_labels(rows[number], lines[number], core) is not None
        if labels and not under_names and (words or (not texts[0] and _counts_up(texts[1:]))):
            break
        if _is_setting_row(rows, number, core, under_names=under_names):
            break
        start = number
    return start


def _is_setting_row(rows: Sequence[Row], number: int, core: tuple[int, ...], *, under_names: bool) -> bool:
    """Return whether a row just above the data, with a value in their columns, is a setting and not a faulty sample."""
    row, label = rows[number], first_cell(rows[number])
    if not is_label(label):
        return False
    if not first_cell(rows[number + 1]) or len(row) <= core[-1]:
        return True
    if label != cell(row, core[0]):  # a label or a setting beside a sample, unless samples have none
        return core[0] == 1 and not cell(rows[number + 1], 0)
    texts = [cell(row, column) for column in core]
    if is_setting(label) or label.endswith((":", "=")) or not all(texts) or sum(map(is_word, texts)) > 1:
        return True
    above = rows[number - 1] if number else []
    return not under_names and not is_comment(above) and is_word(first_cell(above)) and any(map(is_value, above[1:2]))


def _counts_up(texts: Sequence[str]) -> bool:
    return any(list(texts) == [str(first + count) for count in range(len(texts))] for first in (0, 1))


def _numbers_are_names(rows: Sequence[Row], core: tuple[int, ...]) -> bool:
    """Return whether a first row of whole numbers, such as 0,1 or 101,102, is unlike the data below it."""
    first = [cell(rows[0], column) for column in core]
    if len(core) < 2 or not all(text.isascii() and text.isdigit() for text in first) or len(set(first)) < len(first):
        return False
    below = [[cell(row, column) for column in core] for row in rows[1:]]
    below = [texts for texts in below if all(map(is_value, texts))]
    if len(below) < 2 or any(all(text.lstrip("+-").isdigit() for text in texts) for texts in below):
        return False
    outside = []
    for name, texts in zip(map(int, first), zip(*below, strict=True), strict=True):
        values = Notation("," if "," in "".join(texts) else ".").numbers(texts)
        step, spread = values[1] - values[0], values.max() - values.min()
        if step and abs(values[0] - step - name) < _SAME_STEP * abs(step):
            return False  # it is the first of evenly spaced times
        outside.append(not values.min() - spread <= name <= values.max() + spread)
    return _counts_up(first) or all(outside)


def _aligned(heading: Heading, rows: Sequence[Row], core: tuple[int, ...]) -> Heading:
    """Return the heading, moved right if it leaves out an index, as R does, or a date; refuse one too short."""
    last = max(heading.names, default=core[-1])
    if last >= core[-1] or last + 1 not in core:
        return heading
    leading = [cell(row, 0) for row in rows if first_cell(row)]
    if last == core[-1] - 1 and (_counts_up(leading) or all(map(is_stamp, leading))):
        names, units = (
            {column + 1: text for column, text in labels.items()} for labels in (heading.names, heading.units)
        )
        return Heading(names, units, heading.rows)
    raise PwhkitError(
        f"Line {heading.rows[0] + 1} names {last + 1} columns, but the rows below it hold {core[-1] + 1}. If commas "
        "both separate the cells and mark decimals, save the file with semicolons. Otherwise name every column, "
        "or ignore the names with the reader's option header=0."
    )
