"""The columns of a table to channels, with what its heading and settings say of them."""

import re

import numpy as np

from pwhkit import Array, Channel
from pwhkit_plugins.readers._table.body import Body
from pwhkit_plugins.readers._table.layout import Layout
from pwhkit_plugins.readers._table.settings import Settings

_PER_SECOND = {"ms": 1e3, "msec": 1e3, "us": 1e6, "µs": 1e6}
_SCALE = r"(?i)^\W*(vertical ?scale|y_?inc(rement)?|y_?mult|volts?/div)\b"
_MOST_FALLS = 0.01  # of the steps of a column of times, which may restart or have a row out of order


def table_channels(body: Body, layout: Layout, settings: Settings) -> dict[int, Channel]:
    """Return the channels by their column."""
    lines, shared = body.lines(), body.row_faults()
    if (declared := settings.length() or 0) > len(lines):
        shared[len(lines)] = f"the file declares {declared} samples but holds {len(lines)}, so it looks truncated"
    if len(body.columns) == 1 and 0 < len(body.skipped) < len(lines) - 1:
        for sample in np.searchsorted(lines, body.skipped).tolist():
            shared.setdefault(sample, "a blank line comes before it, which in a single column may be a missing sample")
    problem = None
    if settings.mention(r"(?i)values on dB scale|on alternate lines|\bleft channel\.?$"):
        problem = "it is in decibels, or its channels take turns. Export linear values, one column for each channel"
    unnamed = "column " if layout.heading.names else ""
    channels, times = {}, np.empty(0)
    for position, column in body.columns.items():
        values, faults = column.finish()
        name, unit = layout.heading.names.get(position), layout.heading.units.get(position)
        leads = position - 1 not in body.columns or np.array_equal(values, times)  # each signal may repeat the times
        notes = []
        if column.stamped:
            unit = "s"
        elif leads and position + 1 in body.columns and ascends(values):
            times = values
            unit = unit or (None if name and name.lower() not in ("time", "t", "x") else settings.time_unit(position))
        elif position in layout.core:
            name = name or settings.name(position)
            if not unit and (unit := settings.unit(position, name or "")) and _are_counts(values, settings):
                notes.append(
                    f"{name or position + 1!r} holds whole numbers under a scale: they are counts, not {unit}."
                )
                unit = None
        channels[position] = Channel(
            name=name or f"{unnamed}{position + 1}",
            values=values,
            unit=unit,
            sample_rate=settings.rate(position),
            kind="time" if column.stamped else None,
            lines=lines[: len(values)],
            start=column.start,
            notes=notes,
            faults=shared | faults | {sample: cause for sample, cause in shared.items() if "truncated" in cause},
            problem=problem or (None if np.isfinite(values).any() else next(iter(faults.values()), None)),
        )
    return _with_fractions_joined(channels)


def ascends(values: Array) -> bool:
    """Return whether values climb, as times do."""
    return len(values) > 1 and bool(
        values[-1] > values[0] and np.count_nonzero(values[1:] < values[:-1]) < _MOST_FALLS * (len(values) - 1)
    )


def _are_counts(values: Array, settings: Settings) -> bool:
    """Return whether an oscilloscope saved its converter's numbers, while its settings still name the screen's unit."""
    return settings.mention(_SCALE) and not np.any(np.abs(values - np.rint(values)) > 0)


def _with_fractions_joined(channels: dict[int, Channel]) -> dict[int, Channel]:
    """Add a column of milliseconds or microseconds to the stamps in whole seconds that stand before it."""
    for position, stamps in list(channels.items()):
        parts = channels.get(position + 1)
        if stamps.kind != "time" or parts is None or len(parts.values) != len(stamps.values):
            continue
        whole = _PER_SECOND.get(re.sub(r"\W", "", parts.name.lower()), 0)
        if np.all((parts.values >= 0) & (parts.values < whole)) and not np.any(stamps.values % 1 > 0):
            channels[position] = stamps.replace(values=stamps.values + parts.values / whole)
            problem = f"it holds the fractions of a second of {stamps.name!r}"
            channels[position + 1] = Channel(name=parts.name, values=[], problem=problem)
    return channels
