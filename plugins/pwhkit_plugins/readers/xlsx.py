"""Excel workbooks."""

import re
import warnings
import zipfile
from datetime import date, time, timedelta
from io import BytesIO
from pathlib import Path
from typing import IO

from pwhkit import Channel, PwhkitError, import_extra, too_large
from pwhkit_plugins.readers._table.cells import Row, first_cell, is_value, is_word
from pwhkit_plugins.readers._table.layout import NoTableError
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.settings import Settings
from pwhkit_plugins.readers._table.table import TableReader

_STRICT, _TRANSITIONAL = b"http://purl.oclc.org/ooxml/", rb"http://schemas.openxmlformats.org/\1/2006/"
_LONGEST_NOTES = 50  # rows of a sheet of settings
_WIDEST_PADDING = 64  # cells to which rows are filled, so that one stray cell far to the right costs no memory


class Xlsx(TableReader):
    """Excel workbooks: the table on each sheet, with the saved result of each formula."""

    name = "xlsx"
    suffixes = (".xlsx", ".xlsm")

    def recognizes(self, head: bytes) -> bool:
        return head.startswith(b"PK") and any(part in head for part in (b"xl/", b"[Content_Types]", b"docProps/"))

    def read(self, path: Path) -> list[Channel]:
        sheets = _sheets(path)
        notes = {title: rows for title, rows in sheets.items() if _are_notes(rows)}
        if len(notes) == len(sheets):
            notes = {}
        channels, errors = [], []
        for title in (title for title in sheets if title not in notes):
            try:
                channels += self._table(sheets[title], group=title)
            except PwhkitError as error:  # a faulty sheet does not block the others
                errors.append((isinstance(error, NoTableError), f"Sheet {title!r}: {error}"))
                problem = f"its sheet cannot be read. {error}".rstrip(".")
                channels.append(Channel(name=title, values=[], problem=problem))
        if len(errors) == len(channels):
            # A fault within a table says more than the lack of one.
            raise PwhkitError(min(errors)[1] if errors else "It has no sheet with cells.")
        rate = Settings([row for rows in notes.values() for row in rows], Notation()).rate()
        return [
            *(_completed(channel, rate) for channel in channels),
            *(Channel(name=title, values=[], problem="it is a sheet of notes or settings") for title in notes),
        ]


def _are_notes(rows: list[Row]) -> bool:
    """Return whether a sheet is a short list in which each row is a word, perhaps with a value and its unit."""
    filled = [row for row in rows if first_cell(row)]
    return len(filled) <= _LONGEST_NOTES and all(
        is_word(first_cell(row)) and sum(map(is_value, row)) <= 1 for row in filled
    )


def _completed(channel: Channel, rate: float | None) -> Channel:
    unsaved = "it is empty, or holds formulas whose results were not saved (open and save it in a spreadsheet)"
    problem = channel.problem or (None if len(channel.values) else unsaved)
    return channel.replace(sample_rate=channel.sample_rate or rate, problem=problem)


def _sheets(path: Path) -> dict[str, list[Row]]:
    openpyxl = import_extra("openpyxl", "xlsx")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if reason := too_large(size, f"Parsing {size / 1e6:.0f} MB of unpacked sheets", "Save the data as CSV"):
        raise PwhkitError(reason)
    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():  # given a path, openpyxl would insist on its suffix
        warnings.simplefilter("ignore", UserWarning)  # of styles and extensions that it drops
        book = openpyxl.load_workbook(_transitional(file), read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table
            rows = [_trimmed([_text(value) for value in row]) for row in sheet.iter_rows(values_only=True)]
            while rows and not rows[-1]:
                rows.pop()
            width = min(max(map(len, rows), default=0), _WIDEST_PADDING)
            if rows:
                sheets[sheet.title] = [row + [""] * (width - len(row)) if row else row for row in rows]
        book.close()
    return sheets


def _transitional(file: IO[bytes]) -> IO[bytes]:
    """Return a workbook in the usual form. "Strict Open XML" has other namespaces, which openpyxl does not know."""
    with zipfile.ZipFile(file) as archive:
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return file
        usual = BytesIO()
        with zipfile.ZipFile(usual, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, re.sub(re.escape(_STRICT) + rb"(\w+)/", _TRANSITIONAL, archive.read(name)))
    return usual


def _trimmed(row: Row) -> Row:
    while row and not row[-1]:
        row.pop()
    return row


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" * (text[-4:-3] == ".")  # so that 1.234 cannot pass for a group of thousands
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).replace("\n", " ")
