"""A column of cells to numbers, with the cause of each bad cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pwhkit import Array
from pwhkit_plugins.readers._table.numbers import Notation, complaint, is_missing
from pwhkit_plugins.readers._table.stamps import by_minute, read_stamps

_MOST_FAULTS = 1000  # described in a column; the others share one description


@dataclass
class Column:
    """A column that is read in parts."""

    stamped: bool = False
    """Whether it holds dates or times of day."""
    faults: dict[int, str] = field(default_factory=dict)
    count: int = 0
    filled: int = 0
    """The number of cells up to the last that is not empty."""
    start: float | None = None
    """Its first stamp in seconds, once it is finished."""
    _parts: list[Array] = field(default_factory=list)
    """Numbers or, for stamps, each cell's seconds since the one in `_stamps` that stands for it."""
    _stamps: list[str] = field(default_factory=list)
    _counts: list[Any] = field(default_factory=list)

    def extend(self, cells: Sequence[str], notation: Notation) -> None:
        """Add cells."""
        if any(map(str.strip, cells)):
            self.filled = self.count + next(n for n in range(len(cells), 0, -1) if cells[n - 1].strip())
        if self.stamped:
            self._add_stamps(cells, np.ones(len(cells), int), np.zeros(len(cells)))
        else:
            self._parts.append(notation.numbers(cells) if any(cells) else np.full(len(cells), np.nan))
            self._describe(self._parts[-1], cells, self.count)
        self.count += len(cells)

    def extend_parsed(self, values: Any) -> None:
        """Add numbers, of which those that are NaN are missing, or stamps."""
        if self.stamped:
            self._add_stamps(*by_minute(values))
        else:
            self._parts.append(values)
        if self.stamped or not np.isnan(values[-1]):
            self.filled = self.count + len(values)
        elif len(present := np.flatnonzero(~np.isnan(values))):
            self.filled = self.count + int(present[-1]) + 1
        self.count += len(values)

    def finish(self) -> tuple[Array, dict[int, str]]:
        """Return the values and faults. Two or more empty cells at the end are a shorter column, not a gap."""
        values = np.concatenate([[], *self._parts])
        if self._stamps:
            (self.start, seconds), counts = read_stamps(self._stamps), np.concatenate(self._counts)
            values = np.round(values + np.repeat(seconds, counts), 9)
            if np.isnan(seconds).any():
                self._describe(values, np.repeat(np.array(self._stamps, object), counts).tolist(), 0)
        length = self.filled if self.count - self.filled > 1 else self.count
        return values[:length], {sample: cause for sample, cause in self.faults.items() if sample < length}

    def _add_stamps(self, stamps: Sequence[str], counts: Any, seconds: Array) -> None:
        self._stamps += stamps
        self._counts.append(counts)
        self._parts.append(seconds)

    def _describe(self, values: Array, cells: Sequence[str], first: int) -> None:
        for sample in np.flatnonzero(np.isnan(values)).tolist():
            if self.stamped or not is_missing(cells[sample]):
                cause = complaint(cells[sample]) if len(self.faults) < _MOST_FAULTS else "the cell is not a number"
                self.faults[first + sample] = cause.replace("a number", "a time") if self.stamped else cause
