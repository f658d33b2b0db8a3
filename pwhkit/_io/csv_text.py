"""Users' text in a CSV file."""

import re

# A spreadsheet may be set to split cells at semicolons or tabs, so a formula can also begin after one.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t]))(?= *[=+\-@])")


def text_cell(text: str) -> str:
    """Return a one-line cell that a spreadsheet never runs as a formula. Quoting is left to `csv.writer`."""
    return _FORMULA_START.sub("'", " ".join(text.splitlines()))
