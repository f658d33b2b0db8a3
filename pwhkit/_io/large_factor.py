"""Model files whose covariance covers a long delay.

Format 1 has a row for each zero of a delay, so such a file grows with the square of the delay, and can be far over the
limit for a document. Its factor is read in pieces, and only the numbers other than zero are kept.
"""

import mmap
import re
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._disk.document import LARGEST_DOCUMENT, parse_json
from pwhkit._disk.text import decode_text
from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array, as_vector

_LARGE = 4_000_000  # bytes of a factor, from which it is not handed to the JSON parser
_PIECE = 2**18  # bytes that are parsed at a time
_START = re.compile(rb'"factor":\s*\[')


class LargeFactor(NamedTuple):
    """A file's text with an empty factor, and the factor's length and its entries other than zero."""

    other_text: str
    length: int
    places: Any
    values: Array

    @classmethod
    def find(cls, path: Path) -> "LargeFactor | None":
        """Return the parts of a file that has a large factor, or None for any other file."""
        with suppress(OSError):  # reading it as a document names the cause
            if path.is_file() and path.stat().st_size > _LARGE:
                with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                    start, end = _factor_range(data)
                    if end - start > _LARGE and len(data) - (end - start) <= LARGEST_DOCUMENT:
                        return cls(decode_text(data[:start] + data[end:]), *_entries(data, start, end))
        return None

    def uncertainty(self, system: Any, stored: Any) -> Uncertainty:
        """Return the uncertainty without the rows of the delay."""
        names = stored.get("parameters") if isinstance(stored, dict) else None
        if not isinstance(system, Model) or not isinstance(names, list) or not all(isinstance(n, str) for n in names):
            raise PwhkitError("The factor belongs to no model and parameters. Copy the file again.")
        if self.length != len(names) * (len(names) + 1) // 2:
            raise PwhkitError(f"A factor of {self.length} numbers is no triangle for {len(names)} parameters.")
        starts = np.cumsum(np.arange(len(names)))  # row i of the lower triangle begins at i (i + 1) / 2
        rows = np.searchsorted(starts, self.places, side="right") - 1
        layout = Layout(system, set(names))
        free = set(compress(layout.names(), layout.free))
        kept = np.union1d(rows, np.flatnonzero([name in free for name in names]))
        columns, column = np.unique(self.places - starts[rows], return_inverse=True)
        require_memory(4 * len(kept) * (len(kept) + len(columns)), "The covariance", "Set it to null in the file")
        root = np.zeros((len(kept), len(columns)))
        root[np.searchsorted(kept, rows), column] = self.values
        every = np.ones(len(kept), dtype=bool)
        return Uncertainty._from_root([names[row] for row in kept], root, every, stored.get("undetermined", 0))


def _factor_range(data: mmap.mmap) -> tuple[int, int]:
    """Return where the numbers of the factor begin and end, which is an empty range if there is none."""
    table = data.find(b'"uncertainty"', 0, LARGEST_DOCUMENT)
    found = _START.search(data, table, LARGEST_DOCUMENT) if table >= 0 else None
    return (found.end(), data.find(b"]", found.end())) if found else (0, 0)


def _entries(data: mmap.mmap, start: int, end: int) -> tuple[int, Any, Array]:
    """Return how many numbers a list has, and the places and values of those other than zero."""
    length = count = 0
    places, values = [np.zeros(0, dtype=int)], [np.zeros(0)]
    while start < end:
        comma = data.find(b",", start + _PIECE, end)
        stop = end if comma < 0 else comma
        piece = data[start:stop]
        if piece.translate(None, b"0., \r\n"):  # it holds more than zeros
            numbers = as_vector(parse_json(f"[{piece.decode(errors='replace')}]"), "The factor")
            places.append(length + np.flatnonzero(numbers))
            values.append(numbers[numbers != 0])
            count += len(values[-1])
            require_memory(8 * count, "The covariance", "Set it to null in the file")
        length, start = length + piece.count(b",") + 1, stop + 1
    return length, np.concatenate(places), np.concatenate(values)
