"""From a grid of cells to channels."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise, zip_longest
from typing import Literal

from pydantic import Field

from pwhkit import Channel, PwhkitError, Reader, too_large
from pwhkit_plugins.readers._table.body import Body
from pwhkit_plugins.readers._table.cells import Grid, Row, cell, first_cell, is_value, is_word
from pwhkit_plugins.readers._table.channels import ascends, table_channels
from pwhkit_plugins.readers._table.column import Column
from pwhkit_plugins.readers._table.footer import footer_length
from pwhkit_plugins.readers._table.layout import Layout, find_layout
from pwhkit_plugins.readers._table.numbers import Notation, find_notation, is_number
from pwhkit_plugins.readers._table.quantities import WithoutUnits
from pwhkit_plugins.readers._table.settings import Settings
from pwhkit_plugins.readers._table.stamps import is_stamp

HEAD = 2000
"""The data must begin within this many lines."""
MOST_COLUMNS = 1024
_TAIL = 200  # rows at either end of the data, in which a footer or settings beside them are looked for
_PAGE = 20  # rows, fewer than a printed page has
# A table has its signals in rows if these are few, begin with values but for a label or two, and are far longer.
_MOST_TURNED, _TURNED_ASPECT = 16, 8
_LEADING_CELLS, _FEWEST_LEADING_VALUES = 32, 29
# A column holds a signal if most rows have a value there, or if nearly all are filled and some have a value.
_MOST_ROWS, _NEARLY_ALL_ROWS, _SOME_ROWS = 0.5, 0.9, 0.2


class TableReader(Reader):
    """A reader of rows and columns, which finds the data among whatever else was saved with them."""

    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, if not the one found.")
    header: int | None = Field(
        None, ge=0, lt=HEAD, description="The line that names the columns, or 0 for none, if not the one found."
    )

    def _table(self, grid: Grid, lines: Sequence[str] = (), *, mark: str = ".", group: str = "") -> list[Channel]:
        """Return the channels in a grid. `lines` are its first rows as `find_heading` takes them."""
        head = grid[:HEAD]
        if turned := _turned(head):
            note = "The table is far wider than long, so each of its rows is taken for a channel."
            return [
                channel.replace(lines=None, notes=(note,)) for channel in self._table(turned, mark=mark, group=group)
            ]
        _require_columns(max(map(len, head), default=0), len(grid))
        plain = WithoutUnits(grid, head)
        if plain.units:
            grid, head = plain, plain[:HEAD]
        layout = find_layout(head, lines[:HEAD] or [""] * len(head), self.header)
        layout.heading.units.update(plain.units)

        tail = grid[max(layout.start + 1, len(grid) - _TAIL) :]
        footer = tail[len(tail) - footer_length(tail, layout) :]
        stop = len(grid) - len(footer)
        if _holds_lengths(head[layout.start], layout, stop):
            note = f"Line {layout.start + 1} is taken for the number of samples in each column."
            layout = layout._replace(start=layout.start + 1, notes=(*layout.notes, note))

        sample = [row for row in head[layout.start : stop] if first_cell(row)]
        notation = find_notation((cell(row, column) for row in sample for column in layout.core), mark)
        if self.decimal:
            notation = Notation("." if self.decimal == "point" else ",", certain=True)

        columns, texts = _sort_columns(sample, layout)
        width = max(Counter(map(len, sample)).most_common(1)[0][0], max(layout.heading.names, default=0) + 1)
        # Under a time or an index, a heading that comes again can be passed over: a new record would show there.
        is_counted = ascends(notation.numbers([cell(row, layout.core[0]) for row in sample[:_PAGE]]))
        body = Body(columns, layout.core, width, notation, head[: layout.start] if is_counted else ())
        body.read(grid, layout.start, stop)

        settings = Settings(_setting_rows(head[:stop], layout, columns) + footer, notation)
        notes = [*layout.notes, *_remarks(body.skipped, footer, stop)]
        channels = table_channels(body, layout, settings)
        for column, text in texts.items():
            name = layout.heading.names[column]
            channels[column] = Channel(name=name, values=[], problem=f"it holds text, such as {text!r}")
            if re.match(r"[+-]?\d", text):
                notes.append(f"Column {name!r} is left out, because cells such as {text!r} are not plain numbers.")
        return [channel.replace(group=group, notes=(*notes, *channel.notes)) for _, channel in sorted(channels.items())]


def _turned(rows: Sequence[Row]) -> list[Row] | None:
    """Return a table of a few long rows with its rows as columns, under any settings; and None for any other."""
    width = max(map(len, rows), default=0)
    filled = [row for row in rows if first_cell(row)]
    if len(filled) > _MOST_TURNED:
        return None
    long = [row for row in filled if 2 * len(row) > width]
    are_values = all(sum(map(is_value, row[:_LEADING_CELLS])) >= _FEWEST_LEADING_VALUES for row in long)
    if not long or not are_values or width < _TURNED_ASPECT * len(long):
        return None
    return [*(row for row in filled if row not in long), [], *map(list, zip_longest(*long, fillvalue=""))]


def _holds_lengths(row: Row, layout: Layout, stop: int) -> bool:
    """Return whether a table's first row gives, for every column, the number of rows that follow."""
    count = stop - layout.start - 1
    return count > _PAGE and len(layout.core) > 1 and all(cell(row, column) == str(count) for column in layout.core)


def _require_columns(width: int, height: int) -> None:
    if width > MOST_COLUMNS:
        raise PwhkitError(
            f"It has {width} columns, and the limit is {MOST_COLUMNS}. Save only the signals that you need."
        )
    if reason := too_large(2 * width * height, f"A table of {height} rows and {width} columns", "Save a part of it"):
        raise PwhkitError(reason)


def _sort_columns(sample: Sequence[Row], layout: Layout) -> tuple[dict[int, Column], dict[int, str]]:
    """Return the columns of values, and the first cell of each named column of text. The rest hold settings."""
    columns, texts = {}, {}
    for column in range(max(*map(len, sample), max(layout.heading.names, default=0) + 1)):
        rows = [row for row in sample if cell(row, column)]
        valued = rows if column in layout.core else [row for row in rows if is_value(row[column])]
        named = column in layout.heading.names
        labelled = bool(valued) and all(is_word(cell(row, column - 1)) for row in valued)
        is_filled = len(rows) > _NEARLY_ALL_ROWS * len(sample)
        dense = len(valued) > (_SOME_ROWS if is_filled else _MOST_ROWS) * len(sample)
        if column in layout.core or (not labelled and (dense or (named and (valued or not rows)))):
            stamps = sum(is_stamp(row[column]) and not is_number(row[column]) for row in valued[:_PAGE])
            columns[column] = Column(stamped=2 * stamps > len(valued[:_PAGE]))
        elif named and not valued:
            texts[column] = rows[0][column].strip()[:40]
    return columns, texts


def _setting_rows(rows: Sequence[Row], layout: Layout, columns: dict[int, Column]) -> list[Row]:
    """Return the rows above the data, the cells beside them, and each name with the value that stands under it."""
    above = [row for number, row in enumerate(rows[: layout.start]) if number not in layout.heading.rows]
    beside = [_without(rows[number], layout.core) for number in sorted(layout.heading.rows)]
    beside += [_without(row, columns) for row in rows[layout.start : layout.start + _TAIL]]
    filled = [row for row in rows[: layout.start] if first_cell(row)]
    stacked = [
        [name, value]
        for upper, lower in pairwise(filled)
        for name, value in zip(upper, lower, strict=False)
        if is_number(value) and not is_value(first_cell(upper)) and not any(map(is_number, upper))
    ]
    return [row for row in (*above, *beside, *stacked) if first_cell(row)]


def _without(row: Row, columns: Collection[int]) -> Row:
    return ["" if column in columns else text for column, text in enumerate(row)]


def _remarks(skipped: Sequence[int], footer: Sequence[Row], stop: int) -> list[str]:
    notes = []
    if skipped:
        notes.append(f"Passed over {len(skipped)} blank or comment line(s) among the data, first line {skipped[0]}.")
    for number, row in enumerate(footer, start=stop + 1):
        if first_cell(row):
            return [*notes, f"The data end before line {number}, which begins with {first_cell(row)[:40]!r}."]
    return notes
