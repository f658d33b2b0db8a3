"""An input and an output that are pandas' or xarray's objects, as the fields of a record."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.labels import SIDES, Side
from pwhkit._schema.ports import as_signal, width
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.frames import frame_axes, frame_columns, is_frame
from pwhkit._schema.sampling.naming import labelled
from pwhkit._schema.sampling.rows import Aligned, Sampled, reading_notes, row_by_row, side_by_side

_FEWEST_TIMES = 3  # two cannot show whether they are even


class SeriesPair(NamedTuple):
    """The fields of a record, and where its index skips a sample, if it does."""

    fields: dict[str, Any]
    first_gap: str | None = None


def series_pair(u: Any, y: Any, rate: float | None = None) -> SeriesPair:
    """Return all columns of each side, with their names and units. One side may be a plain array.

    The index gives the rate and the gaps. It is ignored if it does not run evenly, or if a `rate` is given.
    """
    given = {"input": u, "output": y}
    fields: dict[str, Any] = {name: as_signal(given[side], name, gaps=True) for side, name in SIDES.items()}
    if not 0 < len(fields["u"]) == len(fields["y"]):  # the record says what is wrong
        return SeriesPair(fields)
    columns = {side: _columns(side, given[side], fields[name]) for side, name in SIDES.items()}
    if [channel.name for channel in columns["input"]] == [channel.name for channel in columns["output"]]:
        columns = {side: _numbered(side, columns[side], keep_names=False) for side in SIDES}
    for side in SIDES:
        fields[f"{side}_name"] = tuple(label for label, _ in labelled(columns[side]))
        fields[f"{side}_unit"] = tuple(channel.unit for channel in columns[side])

    indexed = u if is_frame(u) else y
    axes = {side: frame_axes(given[side] if is_frame(given[side]) else indexed) for side in SIDES}
    if rate is not None:
        rate_of_rows(columns["input"], axes["input"])  # for its warning
        return SeriesPair(fields)
    if (aligned := _by_index(columns, axes)) is None:
        return SeriesPair(fields)
    inputs = width(fields["u"])
    signals = {"u": side_by_side(aligned.values[:inputs]), "y": side_by_side(aligned.values[inputs:])}
    return SeriesPair(fields | signals | {"sample_rate": aligned.rate, "notes": aligned.notes}, aligned.first_gap)


def rate_of_rows(columns: Sequence[Channel], axes: Sequence[Channel]) -> float | None:
    """Return the rate that the times give. Rows are always taken as consecutive, with a warning if they are not."""
    times, rows = [axis for axis in axes if axis.kind == "time"], len(columns[0].values)
    if not times or rows < _FEWEST_TIMES:
        return columns[0].sample_rate
    probe = Channel(name="signal", values=np.zeros(rows), kind="signal")
    try:
        aligned = row_by_row(Contents([probe, *times], "The frame").signals, Sampled())
    except PwhkitError:
        fault, rate = "does not run evenly", None
    else:
        skipped, rate = len(aligned.values[0]) - rows, aligned.rate
        fault = f"skips {skipped} sample{'s' * (skipped > 1)}" if skipped else ""
    if fault:
        remedy = "Put them on an even grid first, as with frame.resample(step).mean().interpolate()."
        message = f"The time index {fault}, but the rows are taken as consecutive. {remedy}"
        warnings.warn(message, PwhkitWarning, stacklevel=4)
    return rate


def _by_index(columns: dict[Side, list[Channel]], axes: dict[Side, list[Channel]]) -> Aligned | None:
    """Return the inputs and then the outputs at the even steps of their index, or None if it gives none."""
    signals = []
    for side in SIDES:
        found = Contents([*columns[side], *axes[side]], f"The {side}").signals
        if len(found) != len(columns[side]):  # a column is too short to be a signal, or holds no number
            return None
        signals += found
    assumed = reading_notes(signals, Sampled())
    try:
        aligned = row_by_row(signals, Sampled())
    except PwhkitError as error:
        if any(axis.kind == "time" for side in SIDES for axis in axes[side]):
            message = f"The time index is ignored, and the rows are taken as evenly spaced. {error}"
            warnings.warn(message, PwhkitWarning, stacklevel=5)
        return None
    return aligned._replace(notes=list(dict.fromkeys([*assumed, *aligned.notes])))


def _columns(side: Side, data: Any, values: Array) -> list[Channel]:
    """Return the channels of one side, with the names and units that it has."""
    rows = np.reshape(values, (len(values), -1)).T
    known = frame_columns(data) if is_frame(data) else []
    if len(known) != len(rows):
        known = [Channel(name="", values=[])] * len(rows)
    pairs = zip(known, rows, strict=True)
    return _numbered(side, [channel.replace(values=row, kind="signal", problem=None) for channel, row in pairs])


def _numbered(side: Side, channels: list[Channel], *, keep_names: bool = True) -> list[Channel]:
    """Name channels u, or u1, u2, ..., where their own names say nothing."""
    named = []
    for number, channel in enumerate(channels, start=1):
        if keep_names and channel.name and not channel.name.isdigit():
            named.append(channel)
        else:
            named.append(channel.replace(name=f"{SIDES[side]}{number}" if len(channels) > 1 else SIDES[side]))
    return named
