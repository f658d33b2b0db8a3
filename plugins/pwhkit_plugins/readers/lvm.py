"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)"."""

import re
import warnings
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Array, Channel, PwhkitError, PwhkitWarning, Reader
from pwhkit_plugins.readers._table.body import CHUNK
from pwhkit_plugins.readers._table.cells import Row, cell
from pwhkit_plugins.readers._table.column import Column
from pwhkit_plugins.readers._table.lines import SplitLines, with_cut_marked
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.stamps import read_stamps
from pwhkit_plugins.readers._table.text import Text, read_text
from pwhkit_plugins.readers._table.units import split_unit

_TITLE = "labview measurement"
_HEADER_LINES = 30  # within which the file's header names its separator
_CLOCK_DRIFT = 1e-4  # of a segment's length, by which the sample clock may differ from the computer's


@dataclass
class _Segment:
    """The rows under one header. Its tags are in lower case, with a value in each channel's column."""

    tags: dict[str, Row]
    lines: list[int] = field(default_factory=list)

    def text(self, tag: str, column: int) -> str:
        return _unescaped(cell(self.tags.get(tag, []), column))

    def stamp(self, column: int) -> str:
        return f"{self.text('date', column)} {self.text('time', column)}"

    def number(self, tag: str, column: int) -> float:
        return float(_notation(self.text(tag, column)).numbers([self.text(tag, column)])[0])


class Lvm(Reader):
    """LabVIEW measurement files (.lvm), with segments that follow on from each other joined."""

    name = "lvm"
    suffixes = (".lvm",)

    def recognizes(self, head: bytes) -> bool:
        return _TITLE.encode() in head[:100].replace(b"\0", b"").lower()

    def read(self, path: Path) -> list[Channel]:
        text = read_text(path)
        lines = text[:]
        found = re.search(r"(?im)^(?:separator|writer_version)([\t,;])", "\n".join(lines[:_HEADER_LINES]))
        separator = found[1] if found else "\t"
        segments = _segments(lines, separator)
        if not segments:
            raise PwhkitError("No data follow a row that begins with X_Value. It may be truncated: copy it again.")
        runs: dict[tuple[str, ...], list[_Segment]] = {}  # by the names of their columns
        for segment in segments:
            runs.setdefault(tuple(segment.tags["x_value"]), []).append(segment)
        channels = [channel for run in runs.values() for channel in _channels(run, lines, separator)]
        if (declared := segments[-1].number("samples", 1)) > (held := len(segments[-1].lines)):
            message = f"{path}: the last segment declares {declared:.0f} samples but holds {held}."
            warnings.warn(f"{message} The file may be truncated.", PwhkitWarning, stacklevel=2)
        return with_cut_marked(channels, SplitLines(text, separator))


def _segments(lines: list[str], separator: str) -> list[_Segment]:
    segments, tags = [], {}
    in_header, in_special = True, False
    for number, line in enumerate(lines, start=1):
        tag = line.partition(separator)[0].strip().lower()
        if tag in ("***start_special***", "***end_special***"):
            in_special = "start" in tag
        elif in_special or not line.strip(separator + " "):
            continue
        elif tag == "x_value":
            tags[tag] = line.rstrip(separator).split(separator)
            segments.append(_Segment(dict(tags)))
            in_header = False
        elif tag == "***end_of_header***":
            in_header = "x_value" not in tags  # without Multi_Headings, only the first segment names its columns
            if not in_header:
                segments.append(_Segment(dict(tags)))
        elif in_header or tag in ("channels", "notes") or tag.startswith(("test_", "uut_")):
            tags[tag], in_header = line.split(separator), True
        else:
            segments[-1].lines.append(number)
    return [segment for segment in segments if segment.lines]


def _channels(segments: list[_Segment], lines: list[str], separator: str) -> list[Channel]:
    first, names = segments[0], segments[0].tags["x_value"]
    numbers = [number for segment in segments for number in segment.lines]
    grid = SplitLines(Text.of(lines[number - 1] for number in numbers), separator)
    notation = _notation(first.text("decimal_separator", 1) or first.text("delta_x", 1))
    columns = {position: Column() for position, name in enumerate(names) if name.strip().lower() != "comment"}
    for start in range(0, len(grid), CHUNK):
        rows = grid[start : start + CHUNK]
        cells = list(zip_longest(*rows, fillvalue=""))
        for position, column in columns.items():
            column.extend(cells[position] if position < len(cells) else [""] * len(rows), notation)

    channels, times, restarts = [], np.empty(0), False
    for position, column in columns.items():
        values, faults = column.finish()
        fields: dict[str, Any] = {"values": values, "lines": numbers[: len(values)], "faults": faults}
        if names[position].strip().lower() == "x_value":
            times = values
            restarts = _restarts(segments, times)
            if len(times) > 1 and not restarts:
                seconds = first.text("x_unit_label", position + 1) or "s"
                channels.append(Channel(name="X_Value", kind="time", unit=seconds, **fields))
            continue
        # A channel's tags stand in its own column, also where each channel has a column of times.
        step, dimension = first.number("delta_x", position), first.text("x_dimension", position) or "Time"
        name, unit = split_unit(
            " ".join(_unescaped(names[position]).split()), first.text("y_unit_label", position) or None
        )
        if len(times) < 2 or restarts:
            fields["faults"] = _breaks(segments, position, times) | faults
            fields["start"] = _start(first, position)
        problem = None if dimension.lower() == "time" else f"it runs over {dimension}, not over time"
        rate = float(f"{1 / step:.15g}") if step > 0 else None
        channels.append(Channel(name=name, unit=unit, sample_rate=rate, kind="signal", problem=problem, **fields))
    return channels


def _start(segment: _Segment, column: int) -> float | None:
    """Return when a channel without a column of times begins."""
    start = (read_stamps([segment.stamp(column)])[0] or 0.0) + segment.number("x0", column)
    return start if np.isfinite(start) else None


def _restarts(segments: list[_Segment], times: Array) -> bool:
    """Return whether the X values count from the start of each segment."""
    starts = np.cumsum([len(segment.lines) for segment in segments[:-1]], dtype=int)
    return any(times[start] == times[0] for start in starts if start < len(times))


def _breaks(segments: list[_Segment], column: int, times: Array) -> dict[int, str]:
    """Return the samples that do not follow on from the one before: by X0, by the clock, or by their X values."""
    step, sample, breaks = segments[0].number("delta_x", column), 0, {}
    for jump in np.flatnonzero(np.abs(np.diff(times) - step) > step / 2) + 1:
        if times[jump] != times[0]:
            breaks[int(jump)] = f"the time step is uneven: X_Value goes from {times[jump - 1]:g} to {times[jump]:g}"
    for before, after in pairwise(segments):
        sample += len(before.lines)
        clock = read_stamps([before.stamp(column), after.stamp(column)])[1]
        shift = after.number("x0", column) - before.number("x0", column)
        gap = (shift if abs(shift) > 0 else clock[1]) - len(before.lines) * step
        if after.number("delta_x", column) != step:
            breaks[sample] = "a segment with another sample rate begins, so the rates are unequal"
        elif not abs(gap) < step / 2 + _CLOCK_DRIFT * len(before.lines) * step:
            when = f"after a gap of {gap:.6g} s" if gap > 0 else "that does not follow on from the last"
            breaks[sample] = f"a new segment begins {when}"
    return breaks


def _notation(example: str) -> Notation:
    return Notation("," if "," in example else ".")


def _unescaped(text: str) -> str:
    """Return text in which a separator or line break was written as a backslash and two hexadecimal digits."""
    return re.sub(r"\\(09|0A|0D|2C|5C)", lambda code: chr(int(code[1], 16)), text.strip())
