"""The data that a function is given, which may be pandas' or xarray's, as records."""

import warnings
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.channel import Channel
from pwhkit._schema.labels import SIDES, Labelled, Side
from pwhkit._schema.ports import as_signal
from pwhkit._schema.record import Record as Record
from pwhkit._schema.record import as_records
from pwhkit._signals.alignment import Sampled
from pwhkit._signals.assembly import assembled
from pwhkit._signals.contents import Contents
from pwhkit._signals.frames import frame_axes, frame_channels, frame_columns, is_frame
from pwhkit._signals.naming import labelled
from pwhkit._signals.one_side import rate_of_rows
from pwhkit._signals.picking import Wish

UNNAMED = Wish("input"), Wish("output")


def from_frames(u: Any, y: Any = None, wishes: tuple[Wish, Wish] = UNNAMED) -> tuple[Any, Any]:
    """Return `u` and `y` for `as_records`, with a record in place of each frame, or of a pair of series."""
    items = u if isinstance(u, list | tuple) else [u]
    if y is None and any(map(is_frame, items)):
        return [_from_frame(item, wishes) if is_frame(item) else item for item in items], None
    if any(wish.names is not None for wish in wishes):
        raise PwhkitError(
            "input and output name the columns of one data frame, as in identify(frame, input='u', output='y'). "
            "For a file, give them to pwhkit.read."
        )
    return (_from_series(u, y), None) if y is not None and (is_frame(u) or is_frame(y)) else (u, y)


def records_for(model: Labelled, u: Any, y: Any = None, *, gaps: bool = True) -> tuple[Record, ...]:
    """Return data of any form as records. A frame's columns are found by the model's names."""
    wishes = Wish("input", None, model.input_names), Wish("output", None, model.output_names)
    return as_records(*from_frames(u, y, wishes), gaps=gaps, any_ports=True)


def _series_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a record with the names, units and times of its series. What is stated is kept."""
    u, y = fields["u"], fields["y"]
    if not (is_frame(u) or is_frame(y)):
        return fields
    stated = {name: value for name, value in fields.items() if name not in ("u", "y") and value is not None}
    return dict(_from_series(u, y, stated.get("sample_rate"))) | stated


Record._with_series_labels = _series_fields


def _from_frame(frame: Any, wishes: tuple[Wish, Wish]) -> Record:
    wanted = [name for wish in wishes for name in wish.pieces()]
    return assembled([Contents(frame_channels(frame), f"The {type(frame).__name__}", wanted)], wishes, Sampled())


def _from_series(u: Any, y: Any, rate: float | None = None) -> Record:
    """Return all columns of each side. The index is ignored if it does not run evenly, or if a rate is given."""
    plain = Record(u=as_signal(u, "u", gaps=True), y=as_signal(y, "y", gaps=True), sample_rate=rate)
    given = {"input": u, "output": y}
    columns = {side: _columns(side, given[side], getattr(plain, SIDES[side])) for side in SIDES}
    if [channel.name for channel in columns["input"]] == [channel.name for channel in columns["output"]]:
        columns = {side: _numbered(side, columns[side], keep_names=False) for side in SIDES}
    indexed = u if is_frame(u) else y
    axes = {side: frame_axes(given[side] if is_frame(given[side]) else indexed) for side in SIDES}
    names = {side: [label for label, _ in labelled(columns[side])] for side in SIDES}
    if rate is not None:
        rate_of_rows(columns["input"], axes["input"])  # for its warning
    try:
        files = [Contents([*columns[side], *axes[side]], f"The {side}") for side in SIDES]
        input, output = (
            Wish(side, [signal.name for signal in file.signals]) for side, file in zip(SIDES, files, strict=True)
        )
        if rate is None and [len(file.signals) for file in files] == [len(names[side]) for side in SIDES]:
            return assembled(files, (input, output), Sampled())
    except PwhkitError as error:
        if any(axis.kind == "time" for side in SIDES for axis in axes[side]):
            message = f"The time index is ignored, and the rows are taken as evenly spaced. {error}"
            warnings.warn(message, PwhkitWarning, stacklevel=4)
    labels: dict[str, Any] = {f"{side}_name": tuple(names[side]) for side in SIDES}
    return plain.replace(**labels, **{f"{side}_unit": tuple(c.unit for c in columns[side]) for side in SIDES})


def _columns(side: Side, data: Any, values: Any) -> list[Channel]:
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
        tells = keep_names and channel.name and not channel.name.isdigit()
        named.append(channel if tells else channel.replace(name=SIDES[side] + str(number) * (len(channels) > 1)))
    return named
