"""Users' text in a CSV file."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def text_cell(text: str) -> str:
    """Return a cell that a spreadsheet shows as text, never runs as a formula. Quoting is left to `csv.writer`."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text
