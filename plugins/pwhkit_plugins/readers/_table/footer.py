"""The rows below the data."""

import re
from collections.abc import Sequence

from pwhkit_plugins.readers._table.cells import Row, cell, first_cell, is_comment, is_label, is_value
from pwhkit_plugins.readers._table.layout import Layout, is_off_screen
from pwhkit_plugins.readers._table.settings import is_setting

_SUMMARY = re.compile(
    r"(?i)\W*(total|sum|summe|mean|average|avg|median|min|max|minimum|maximum|std\w*|rms|count|end)\b"
)


def footer_length(rows: Sequence[Row], layout: Layout) -> int:
    """Return how many of a table's last rows are blank, remarks, totals or settings."""
    core, length = layout.core, 0
    for count, row in enumerate(reversed(rows), start=1):
        label, leading = first_cell(row), cell(row, core[0])
        is_lowest = length == count - 1  # nothing but the footer lies below it
        if not any(cell(row, column) for column in core) and not is_value(label):
            length = count  # which includes the rows of words below it
        elif is_lowest and is_off_screen(row, core, layout.heading):
            length = count
        elif not is_label(label) or (is_value(leading) and not (_SUMMARY.match(label) and core[0] == 1)):
            break
        elif is_lowest and (
            is_comment(row) or _SUMMARY.match(label) or is_setting(label) or not any(map(is_value, row))
        ):
            length = count
    return length
