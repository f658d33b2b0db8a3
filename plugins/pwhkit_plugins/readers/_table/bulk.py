"""Blocks of regular rows, parsed by pandas. Whatever is irregular is left to the parser that names the fault."""

from collections.abc import Collection
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np

from pwhkit_plugins.readers._table.cells import ONE_COLUMN, SPACE

FEWEST_ROWS = 20_000
"""For fewer, importing pandas takes longer than it saves."""
_MISSING = ("", "NaN", "nan", "NA", "#N/A")
_STAMP = "S48"  # bytes, more than any stamp that is understood has
_EXACT_BY_DEFAULT = (3, 1)  # the version of pandas from which it rounds numbers correctly without being asked


@dataclass
class BlockParser:
    """Parses rows of one width, with numbers and stamps in known columns."""

    width: int
    separator: str
    mark: str
    numbers: Collection[int]
    stamps: Collection[int]
    _has_missing: bool = False
    """Looking for missing cells takes a fifth of the time, so it is left out until one is met."""

    def parse(self, block: bytes, rows: int) -> list[Any] | None:
        """Return the columns of a block, with stamps as bytes, or None unless it has so many rows, all regular."""
        if self.mark == self.separator:
            return None
        columns = self._columns(block)
        if len(columns) != self.width or len(columns[0]) != rows:
            return None
        if any(columns[position].dtype.kind not in "iuf" for position in self.numbers if position < self.width):
            if self._has_missing:
                return None
            self._has_missing = True
            return self.parse(block, rows)
        may_be_short = columns[-1].dtype.kind not in "iuf" or np.isnan(columns[-1]).any()
        return None if may_be_short and _cells(block, rows, self.separator) != rows * self.width else columns

    def _columns(self, block: bytes) -> list[Any]:
        import pandas

        is_exact = tuple(map(int, pandas.__version__.split(".")[:2])) >= _EXACT_BY_DEFAULT
        try:
            frame = pandas.read_csv(
                BytesIO(block),
                sep={SPACE: r"\s+", ONE_COLUMN: "\t"}.get(self.separator, self.separator),
                decimal=self.mark,
                header=None,
                dtype=dict.fromkeys(self.stamps, _STAMP) or None,
                na_filter=self._has_missing,
                na_values=_MISSING,
                keep_default_na=False,
                skipinitialspace=self.separator != SPACE and b" " in block,
                low_memory=False,
                **({} if is_exact else {"float_precision": "round_trip"}),
            )
        except (ValueError, OverflowError):  # as for a row with too many cells
            return []
        return [
            np.asarray(column.to_numpy(), _STAMP if place in self.stamps else None) for place, column in frame.items()
        ]


def _cells(block: bytes, rows: int, separator: str) -> int:
    """Count the cells, because pandas fills a short row in silence."""
    codes = np.frombuffer(block, np.uint8)
    if separator != SPACE:
        return int(np.count_nonzero(codes == ord(separator))) + rows
    filled = codes > ord(SPACE)
    return int(np.count_nonzero(filled[1:] > filled[:-1]) + filled[0])


def distinct(column: Any) -> Any:
    """Return each value of a column once."""
    import pandas

    return pandas.unique(column)
