"""The data that a function is given, which may be pandas' or xarray's, as records."""

from typing import Any

from pwhkit._errors import PwhkitError
from pwhkit._schema.labels import Labelled
from pwhkit._schema.record import Record, as_records
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.frames import frame_channels, is_frame
from pwhkit._schema.sampling.rows import Sampled
from pwhkit._schema.sampling.series import series_pair
from pwhkit._signals.assembly import assembled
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
    if y is not None and (is_frame(u) or is_frame(y)):
        return _from_series(u, y), None
    return u, y


def records_for(model: Labelled, u: Any, y: Any = None, *, gaps: bool = True) -> tuple[Record, ...]:
    """Return data of any form as records. A frame's columns are found by the model's names."""
    wishes = Wish("input", None, model.input_names), Wish("output", None, model.output_names)
    return as_records(*from_frames(u, y, wishes), gaps=gaps, any_ports=True)


def _from_frame(frame: Any, wishes: tuple[Wish, Wish]) -> Record:
    wanted = [name for wish in wishes for name in wish.pieces()]
    return assembled([Contents(frame_channels(frame), f"The {type(frame).__name__}", wanted)], wishes, Sampled())


def _from_series(u: Any, y: Any) -> Record:
    fields, first_gap = series_pair(u, y)
    record = Record(**fields)
    record._first_gap = first_gap
    return record
