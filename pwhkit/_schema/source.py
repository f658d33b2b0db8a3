"""The origin of a record."""

import numpy as np
from pydantic import JsonValue

from pwhkit._schema.base import Schema, optional


class Source(Schema):
    """Where a record came from: enough to read it again."""

    paths: tuple[str, ...]
    """One file, or the input's file and the output's."""
    input: str | tuple[str, ...] | None = None
    output: str | tuple[str, ...] | None = None
    samples: tuple[int, int] | None = None
    """The zero-based, half-open range that was kept."""
    sample_rate: float | None = None
    """The rate, if the user gave one."""
    reader: dict[str, JsonValue] | None = None
    """The reader's name and options, if the user chose one."""
    missing_rows: tuple[tuple[int, int], ...] = optional(())
    """Where the file's times skip: the row that follows, and how many samples of NaN the record has before it."""
    resample: float | None = optional()
    """The rate at which the signals were interpolated. `samples` then counts the new samples."""

    def _part(self, start: int, stop: int) -> "Source":
        """Return the source of a stretch of the record."""
        first = self.samples[0] if self.samples else 0
        rows, counts = np.array(self.missing_rows, dtype=int).reshape(-1, 2).T
        begins = rows - first + counts.cumsum() - counts  # of each gap, in the record's samples
        # How many of each gap's samples lie before the stretch, and before its end.
        before, until = (np.clip(sample - begins, 0, counts) for sample in (start, stop))
        return self.replace(
            samples=(first + start - int(before.sum()), first + stop - int(until.sum())),
            missing_rows=np.column_stack([rows, until - before])[until > before].tolist(),
        )
