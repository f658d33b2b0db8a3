"""Text that a program wrote in a form of its own, rewritten line by line as a plain table."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from pwhkit import PwhkitError
from pwhkit_plugins.readers._table.text import Text

_MONITOR_STAMP = re.compile(r"(\d\d:\d\d:\d\d[.:]\d{3}) -> ?")
_LABELLED = re.compile(r">?([^\W\d][\w.()\[\]/%°-]*) ?[:=] ?([^\s,;]*)")
_STEP = "Step Information:"
_SAMPLE = 50  # lines, at the end of the head, that show the form
_QUOTED_SAMPLE = 20  # lines, at the end of the head, that must all be one quoted cell
_MOST_RUNS = 64  # as many as a matrix may have signals


class Part(NamedTuple):
    """A table within a file."""

    text: Text
    shift: int = 0
    """What to add to a line's number to get that in the file."""
    note: str | None = None


def tables(text: Text, head: int) -> Iterator[Part]:
    """Yield the tables in a text. The first `head` lines show its form."""
    if all(re.fullmatch(r'"[^"]*[,;\t][^"]*"|', line) for line in text[:head][-_QUOTED_SAMPLE:]):
        text = Text.of(line.strip('"') for line in text)  # a spreadsheet took each line for one cell
    sample = [line.replace('"', "") for line in text[:head] if line.strip()][-_SAMPLE:]
    is_stamped = 2 * sum(bool(_MONITOR_STAMP.match(line)) for line in sample) > len(sample)
    labels = _labels([_MONITOR_STAMP.sub("", line) for line in sample])
    if labels:
        heading = ",".join(["time", *labels] if is_stamped else labels)
        yield Part(Text.of([heading, *(_unlabelled(line.replace('"', ""), labels) for line in text)]), shift=-1)
    elif is_stamped:
        yield Part(Text.of(_with_stamp_column([line.replace('"', "") for line in text], sample)))
    elif any(line.startswith(_STEP) for line in text[:3]):
        yield from _runs(text[:])
    else:
        yield Part(text)


def _labels(sample: Sequence[str]) -> list[str]:
    """Return the names in lines such as "u:0.3,y:0.5", which Arduino's plotter takes, if most lines have the same."""
    found = [
        tuple(name for name, _ in _LABELLED.findall(line))
        for line in sample
        if not _LABELLED.sub("", line).strip(" \t,;")
    ]
    usual = max(set(found), key=found.count, default=())
    return list(usual) if found.count(usual) > max(len(sample) / 2, 2) else []


def _unlabelled(line: str, labels: Sequence[str]) -> str:
    """Return a line's values in the order of the labels. A line without any of them becomes a comment."""
    values, stamp = dict(_LABELLED.findall(_MONITOR_STAMP.sub("", line))), _MONITOR_STAMP.match(line)
    if not values.keys() & set(labels):
        return f"# {line}" if line.strip() else ""
    return ",".join([*([stamp[1]] if stamp else []), *(values.get(label, "") for label in labels)])


def _with_stamp_column(lines: Sequence[str], sample: Sequence[str]) -> Iterator[str]:
    """Turn the "10:00:00.000 -> " of Arduino's serial monitor into a first column."""
    separator = next((mark for mark in "\t;," if 2 * sum(mark in line for line in sample) > len(sample)), " ")
    for line in lines:
        stamp = _MONITOR_STAMP.match(line)
        rest = line[stamp.end() :] if stamp else line
        if not stamp or not rest.strip():
            yield rest
        elif re.match(r"\s*([\d+.-]|nan|inf|ovf)", rest):
            yield stamp[1] + separator + rest
        else:
            yield "time" + separator + rest if separator in rest else rest


def _runs(lines: list[str]) -> Iterator[Part]:
    """Yield each run of a stepped LTspice simulation, under the file's heading."""
    starts = [number for number, line in enumerate(lines) if line.startswith(_STEP)]
    if len(starts) > _MOST_RUNS:
        raise PwhkitError(f"It holds {len(starts)} runs, and the limit is {_MOST_RUNS}. Export those that you need.")
    for run, (start, stop) in enumerate(pairwise([*starts, len(lines)]), start=1):
        rows = [*lines[: starts[0]], *lines[start + 1 : stop], *[""] * (stop < len(lines))]
        note = f"Run {run} of the file is {' '.join(lines[start].removeprefix(_STEP).split())}."
        yield Part(Text.of(rows), start + 1 - starts[0], note)
