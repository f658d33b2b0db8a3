"""From a grid of cells to channels."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from pwhkit import Array, Channel, PwhkitError, Reader, too_large
from pwhkit_plugins.readers._table.body import CHUNK, Body, Column
from pwhkit_plugins.readers._table.cells import Grid, Row, cell, first_cell, is_value, is_word
from pwhkit_plugins.readers._table.layout import Layout, find_layout, footer_length
from pwhkit_plugins.readers._table.numbers import Notation, complaint, find_notation, is_number
from pwhkit_plugins.readers._table.settings import Settings
from pwhkit_plugins.readers._table.stamps import is_stamp

HEAD = 2000
"""The data must begin within this many lines."""
MOST_COLUMNS = 1024
_TAIL = 200


class TableReader(Reader):
    """A reader of rows and columns, which finds the data among whatever else was saved with them."""

    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, if not the one found.")
    header: int | None = Field(
        None, ge=0, lt=HEAD, description="The line that names the columns, or 0 for none, if not the one found."
    )

    def _table(self, grid: Grid, lines: Sequence[str] = (), *, mark: str = ".", group: str = "") -> list[Channel]:
        """Return the channels in a grid. `lines` are its rows before they were split, and `mark` the likelier one."""
        head = grid[:HEAD]
        _require_columns(max(map(len, head), default=0), len(grid))
        layout = find_layout(head, lines[:HEAD] or [""] * len(head), self.header)
        tail = grid[max(layout.start + 1, len(grid) - _TAIL) :]
        footer = tail[len(tail) - footer_length(tail, layout.core) :]
        stop = len(grid) - len(footer)
        sample = [row for row in head[layout.start : stop] if first_cell(row)]
        notation = find_notation((cell(row, column) for row in sample for column in layout.core), mark)
        if self.decimal:
            notation = Notation("." if self.decimal == "point" else ",", certain=True)

        columns, texts = _sort_columns(sample, layout)
        width = max(Counter(map(len, sample)).most_common(1)[0][0], max(layout.heading.names, default=0) + 1)
        body = Body(columns, layout.core, width, notation)
        for first in range(layout.start, stop, CHUNK):
            body.extend(grid[first : min(first + CHUNK, stop)], first + 1)
        settings = Settings(_setting_rows(head[:stop], layout, columns) + footer, notation)
        notes = (*layout.notes, *_remarks(body.skipped, footer, stop))
        channels = _channels(body, layout, settings)
        channels |= {
            column: Channel(name=layout.heading.names[column], values=[], problem=why) for column, why in texts.items()
        }
        return [channel.replace(group=group, notes=(*notes, *channel.notes)) for _, channel in sorted(channels.items())]


def _require_columns(width: int, height: int) -> None:
    if width > MOST_COLUMNS:
        raise PwhkitError(
            f"It has {width} columns, and the limit is {MOST_COLUMNS}. Save each signal as a column, not as a row."
        )
    if reason := too_large(2 * width * height, f"A table of {height} rows and {width} columns", "Save a part of it"):
        raise PwhkitError(reason)


def _sort_columns(sample: Sequence[Row], layout: Layout) -> tuple[dict[int, Column], dict[int, str]]:
    """Return the columns of values, and what is wrong with each named column of text. The rest hold settings."""
    columns, texts = {}, {}
    for column in range(max(*map(len, sample), max(layout.heading.names, default=0) + 1)):
        rows = [row for row in sample if cell(row, column)]
        valued = rows if column in layout.core else [row for row in rows if is_value(row[column])]
        named = column in layout.heading.names
        labelled = bool(valued) and all(is_word(cell(row, column - 1)) for row in valued)
        if column in layout.core or 2 * len(valued) > len(sample) or (named and not labelled and (valued or not rows)):
            stamps = sum(is_stamp(row[column]) and not is_number(row[column]) for row in valued[:20])
            columns[column] = Column(stamped=2 * stamps > len(valued[:20]))
        elif named and not valued:
            texts[column] = f"it holds text: {complaint(rows[0][column])}"
    return columns, texts


def _setting_rows(rows: Sequence[Row], layout: Layout, columns: dict[int, Column]) -> list[Row]:
    """Return the rows above the data, the cells beside them, and each name with the value that stands under it."""
    above = [row for number, row in enumerate(rows[: layout.start]) if number not in layout.heading.rows]
    beside = [
        ["" if column in taken else text for column, text in enumerate(row)]
        for number, row in enumerate(rows[: layout.start + _TAIL])
        if number >= layout.start or number in layout.heading.rows
        for taken in [columns if number >= layout.start else layout.core]
    ]
    filled = [row for row in rows[: layout.start] if first_cell(row)]
    stacked = [
        [name, value]
        for upper, lower in pairwise(filled)
        for name, value in zip(upper, lower, strict=False)
        if is_number(value) and not is_value(first_cell(upper)) and not any(map(is_number, upper))
    ]
    return [row for row in (*above, *beside, *stacked) if first_cell(row)]


def _remarks(skipped: Sequence[int], footer: Sequence[Row], stop: int) -> list[str]:
    notes = []
    if skipped:
        notes.append(f"Passed over {len(skipped)} blank or comment line(s) among the data, first line {skipped[0]}.")
    for number, row in enumerate(footer, start=stop + 1):
        if first_cell(row):
            return [*notes, f"The data end before line {number}, which begins with {first_cell(row)[:40]!r}."]
    return notes


def _channels(body: Body, layout: Layout, settings: Settings) -> dict[int, Channel]:
    lines, shared = body.lines(), body.row_faults()
    if (declared := settings.length() or 0) > len(lines):
        shared[len(lines)] = f"the file declares {declared} samples but holds {len(lines)}, so it looks truncated"
    if len(body.columns) == 1 and 0 < len(body.skipped) < len(lines) - 1:
        for sample in np.searchsorted(lines, body.skipped).tolist():
            shared.setdefault(sample, "a blank line comes before it, which in a single column may be a missing sample")
    problem = None
    if settings.mention(r"(?i)values on dB scale|on alternate lines|\bleft channel\.?$"):
        problem = "it is in decibels, or its channels take turns. Export linear values, one column for each channel"
    channels = {}
    for position, column in body.columns.items():
        values, faults = column.finish()
        name, unit = layout.heading.names.get(position), layout.heading.units.get(position)
        if column.stamped:
            unit = "s"
        elif position - 1 not in body.columns and position + 1 in body.columns and _ascends(values):
            unit = unit or (None if name and name.lower() not in ("time", "t", "x") else settings.time_unit(position))
        elif position in layout.core:
            name = name or settings.name(position)
            unit = unit or settings.unit(position, name or "")
        channels[position] = Channel(
            name=name or str(position + 1),
            values=values,
            unit=unit,
            sample_rate=settings.rate(position),
            kind="time" if column.stamped else None,
            lines=lines[: len(values)],
            faults=shared | faults | {sample: cause for sample, cause in shared.items() if "truncated" in cause},
            problem=problem or (None if np.isfinite(values).any() else next(iter(faults.values()), None)),
        )
    return channels


def _ascends(values: Array) -> bool:
    return len(values) > 1 and bool(values[-1] > values[0] and np.mean(np.diff(values) < 0) < 0.01)
