"""Delimited text."""

import csv
from pathlib import Path

from pwhkit import Channel, Reader, decode_text


class Csv(Reader):
    """Comma-separated columns under a row of names."""

    name = "csv"
    suffixes = (".csv",)
    fallback = True

    def read(self, path: Path) -> list[Channel]:
        names, *rows = filter(None, csv.reader(decode_text(path.read_bytes()).split("\n")))
        columns = zip(names, zip(*rows, strict=True), strict=True)
        return [Channel(name=name, values=[float(cell or "nan") for cell in cells]) for name, cells in columns if name]
