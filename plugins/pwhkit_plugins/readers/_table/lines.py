"""How the lines of a text file split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from pwhkit import Channel, PwhkitError
from pwhkit_plugins.readers._table.cells import ONE_COLUMN, SPACE, Row, is_value
from pwhkit_plugins.readers._table.quantities import is_quantity
from pwhkit_plugins.readers._table.text import Text

_SEPARATORS = ("\t", ";", ",", "|", SPACE)
_NO_QUOTE_OR_BREAK = bytes(set(range(256)) - set(b'"\n'))
_QUOTED_WORD = re.compile(r'"([^"]*)"|(\S+)')
_VOTING_LINES, _VOTING_CHARACTERS = 100, 1000  # the last lines of the head, and their beginnings, choose the separator
_LONGEST_CELL = 20  # lines: a quote that has not closed by then is a stray one
_LAST_ROWS, _FEWEST_LAST_ROWS = 50, 10  # that show how many digits the last cell should have


class SplitLines:
    """Lines that are split into cells when they are asked for."""

    def __init__(self, text: Text, separator: str) -> None:
        self.text, self.separator = text, separator

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, rows: slice, /) -> list[Row]:
        plain = None if self.separator == SPACE else self.separator  # most lines are spared the call of `_split`
        return [
            line.split(plain) if line and '"' not in line else _split(line, self.separator) for line in self.text[rows]
        ]


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator under which most lines fall apart into values.

    Each line votes for its best one, with the square of the share of its text that then lies in values, so that the
    rows of data outweigh titles and settings.
    """
    votes: Counter[str] = Counter()
    for line in [line.strip(" ")[:_VOTING_CHARACTERS] for line in lines if line.strip()][-_VOTING_LINES:]:
        present = [separator for separator in _SEPARATORS if separator in line.replace("\t", "\t" + SPACE)]
        shares = {separator: _length_in_values(line, separator) for separator in (*present, ONE_COLUMN)}
        best = max(shares, key=shares.__getitem__)
        votes[best] += round(100 * (shares[best] / (len("".join(line.split())) + 1)) ** 2)
    separator = votes.most_common(1)[0][0] if votes else ONE_COLUMN
    return _comma_or_decimal(lines) if separator == "," else separator


def _length_in_values(line: str, separator: str) -> int:
    return sum(len(text.strip()) + 1 for text in _split(line, separator) if is_value(text) or is_quantity(text))


def with_quoted_joined(text: Text, separator: str) -> Text:
    """Bring each quoted cell that runs over several lines onto its first, and leave the others blank."""
    if not text.has_quotes or all(map(_quotes_close, (block for *_, block in text.blocks(0, len(text))))):
        return text
    lines = text[:]
    opened = re.compile(rf'(^|{re.escape(separator)}) *"([^"]|"")*$')
    for number, line in enumerate(lines):
        if '"' in line and line.count('"') % 2 and opened.search(line):
            rest = lines[number + 1 : number + _LONGEST_CELL]
            end = next((count for count, text in enumerate(rest, start=1) if '"' in text), 0)
            if end and not any(is_value(text.split(separator)[0]) and separator in text for text in rest[:end]):
                lines[number : number + end + 1] = [" ".join([line, *rest[:end]]), *[""] * end]
    return Text.of(lines)


def _quotes_close(block: bytes) -> bool:
    """Return whether every line has an even number of quotes."""
    return b'"' not in block.translate(None, _NO_QUOTE_OR_BREAK).replace(b'""', b"")


def with_cut_marked(channels: list[Channel], grid: SplitLines) -> list[Channel]:
    """Return the channels with a fault on the file's last line, if that breaks off within a row."""
    if not _cut_short(grid[-_LAST_ROWS:]):
        return channels
    cause = "the file ends in the middle of a row, so it looks truncated"
    return [
        channel.replace(faults=channel.faults | {len(channel.values) - 1: cause})
        if channel.lines is not None and len(grid) in channel.lines[-1:]
        else channel
        for channel in channels
    ]


def _cut_short(rows: Sequence[Row]) -> bool:
    """Return whether a file's last row, which is blank after a line break, ends in fewer digits than those above."""
    if len(rows) <= _FEWEST_LAST_ROWS or not all(rows):
        return False
    if not all(is_value(row[-1]) for row in rows[:-1][-_FEWEST_LAST_ROWS:]):
        return False
    if not is_value(rows[-1][-1]):
        return not rows[-1][-1].strip("0123456789.,eE+- ")
    *above, last = [len(re.sub(r"^[^.,]*", "", row[-1].strip())) for row in rows]
    # With a fixed number of decimals any loss shows. Otherwise a short number may be a round one, such as 0.5.
    return last < min(above) - (0 if len(set(above)) == 1 else 2)


def _split(line: str, separator: str) -> Row:
    if separator == SPACE:
        return [quoted or plain for quoted, plain in _QUOTED_WORD.findall(line)]
    if '"' not in line or line.count('"') % 2:  # a stray quote stays in its cell, which is then no number
        return line.split(separator) if line else []
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _comma_or_decimal(lines: Sequence[str]) -> str:
    """Return the separator of lines such as 12,345, in which the comma may be a decimal mark instead."""
    filled = [line.strip() for line in lines if line.strip()]
    pairs = r"[+-]?\d+,\d+([eE][+-]?\d+)?"
    rows = list(filter(re.compile(r"[+-]?\d").match, filled))
    if not rows or not all(re.fullmatch(rf"{pairs}(, ?{pairs})*|[+-]?\d+", line) for line in rows):
        return ","
    padded = any(re.match(r"0\d", text) for line in rows for text in line.split(",")[1::2])
    decimals = padded or any(line.startswith("-0,") for line in rows)
    above = filled[: filled.index(rows[0])][-1:]
    if all(line.count(",") <= 1 for line in rows):
        titled = bool(above) and len(above[0].split()) == 1 and "," not in above[0]
        return ONE_COLUMN if titled or (decimals and not (above and "," in above[0])) else ","
    if decimals and not above:
        raise PwhkitError(
            f"Commas seem both to separate the cells and to mark decimals, as in {rows[0][:40]!r}. "
            "Save the file with semicolons or decimal points, or give the reader's option separator=comma."
        )
    return ","
