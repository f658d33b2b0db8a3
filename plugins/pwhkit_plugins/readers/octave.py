"""GNU Octave's own text format, which its `save` writes by default."""

import re
from collections import deque
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Channel, PwhkitError, Reader
from pwhkit_plugins.readers._arrays import MOST_COLUMNS, Collector
from pwhkit_plugins.readers._matlab.structs import gather
from pwhkit_plugins.readers._matlab.tree import DEEPEST, TOO_LARGE, Unreadable, Variable, elements, listed
from pwhkit_plugins.readers._table.text import read_text

_NUMERIC = re.compile(r"(float )?(complex )?(scalar|matrix)|u?int\d+ (scalar|matrix)|bool( matrix)?")
_ROUNDING = 1e-9  # of a step, by which a range's last value may fall short and still count
_REMEDY = "Save it with save -v7"


class _Entry(NamedTuple):
    """A variable's lines. Those of a struct's fields or a cell array's elements follow as entries of their own."""

    name: str
    tags: dict[str, str]
    lines: list[str]

    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.tags:
            return tuple(map(int, self.lines[0].split()))
        return int(self.tags.get("rows", 1)), int(self.tags.get("columns", 1))


class Octave(Reader):
    """Octave's text files: vectors, matrices and ranges, also within structs and cells."""

    name = "octave"
    suffixes = (".octave",)

    def recognizes(self, head: bytes) -> bool:
        return b"# Created by Octave" in head[:100].replace(b"\0", b"")

    def read(self, path: Path) -> list[Channel]:
        entries: deque[_Entry] = deque()
        for line in filter(str.strip, read_text(path)):
            tag, _, value = line.removeprefix("# ").partition(":")
            if line.startswith("# name: "):
                entries.append(_Entry(value.strip(), {}, []))
            elif entries and line.startswith("# "):
                entries[-1].tags[tag] = value.strip()
            elif entries:
                entries[-1].lines.append(line)
        variables = {}
        while entries:
            name, variables[name] = _next_variable(entries, 0)
        found = Collector()
        gather(found, variables)
        return found.channels


def _next_variable(entries: deque[_Entry], depth: int) -> tuple[str, Any]:
    if not entries or "type" not in entries[0].tags or depth > DEEPEST:
        raise PwhkitError(f"A variable is incomplete or nested too deeply, so the file may be truncated. {_REMEDY}.")
    entry = entries.popleft()
    kind = entry.tags["type"].removeprefix("global ")
    if kind == "cell":
        items = [_next_variable(entries, depth + 1)[1] for _ in range(prod(entry.shape()))]
        return entry.name, listed(items) if len(items) <= MOST_COLUMNS else TOO_LARGE
    if kind in ("scalar struct", "struct", "class"):
        fields = dict(_next_variable(entries, depth + 1) for _ in range(int(entry.tags["length"])))
        if kind == "struct" and 1 < prod(entry.shape()) <= MOST_COLUMNS:  # each field is a cell array
            rows = zip(*map(elements, fields.values()), strict=True)
            return entry.name, listed([dict(zip(fields, row, strict=True)) for row in rows])
        return entry.name, fields
    if kind.endswith("string"):
        return entry.name, entry.lines[0] if len(entry.lines) == 1 else ""
    if kind.endswith("range"):
        return entry.name, _range(*map(float, entry.lines[0].split()[:3]))
    if _NUMERIC.fullmatch(kind):
        return entry.name, _array(entry, "complex" in kind)
    return entry.name, Unreadable(f"it is of Octave's type {kind!r}. Save plain vectors")


def _range(first: float, last: float, step: float) -> Variable:
    """Return first:step:last. With a step of zero, Octave writes the length in place of the last value."""
    count = max(int(np.floor((last - first) / step + _ROUNDING)) + 1, 0) if step else int(last)
    return Variable((count,), lambda: first + step * np.arange(count))


def _array(entry: _Entry, is_complex: bool) -> Variable:
    """Return a matrix that is written row by row or, after a line with its dimensions, column by column."""
    by_column = "ndims" in entry.tags
    words = re.sub(r"[(),]", " ", " ".join(entry.lines[by_column:])).replace("NA", "NaN").split()
    if len(words) != prod(entry.shape()) * (1 + is_complex):
        raise PwhkitError(f"{entry.name!r} holds other than the numbers it declares, so it looks truncated. {_REMEDY}.")
    values = np.array(words, dtype=float).view(complex if is_complex else float)
    return Variable.of(values.reshape(entry.shape(), order="F" if by_column else "C"))
