"""The inputs alone, or the outputs, from whatever a method of a model is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.labels import SIDES, Labelled, Side
from pwhkit._schema.ports import as_input
from pwhkit._schema.record import Record
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.frames import frame_axes, frame_channels, frame_columns, is_frame
from pwhkit._schema.sampling.rows import side_by_side
from pwhkit._schema.sampling.series import rate_of_rows
from pwhkit._signals.picking import Wish, pick_side


class Given(NamedTuple):
    """The samples of one side, with the rate and the units that came with them."""

    values: Any
    sample_rate: float | None = None
    units: tuple[str | None, ...] = ()


def model_input(data: Any, model: Labelled) -> Array:
    """Return the checked input of a model, from an array, a record, a channel, or an object of pandas or xarray."""
    return as_input(one_side(data, model).values, model.ports)


def one_side(data: Any, model: Labelled, side: Side = "input") -> Given:
    """Return one side of a record, or a frame's columns: those with the model's names, or else all of them."""
    if isinstance(data, np.ndarray):
        return Given(data)
    if isinstance(data, Record):
        return Given(getattr(data, SIDES[side]), data.sample_rate, data._each(side, "unit"))
    if isinstance(data, Channel):
        return Given(data.values, data.sample_rate, (data.unit,))
    if not is_frame(data):
        return Given(data)
    if getattr(data, "size", None) in (0, 1):  # there is nothing to choose from, and no step to check
        return Given(np.asarray(data))
    columns = _columns(data, model._each(side, "name"), side)
    rate = rate_of_rows(columns, frame_axes(data))
    return Given(side_by_side([column.values for column in columns]), rate, tuple(column.unit for column in columns))


def _columns(frame: Any, names: Sequence[str], side: Side) -> list[Channel]:
    columns, title = frame_columns(frame), f"The {type(frame).__name__}"
    named = [[column for column in columns if name in (column.name, *column.aliases)] for name in names]
    if all(len(found) == 1 for found in named):
        columns = [found[0] for found in named]
    elif len(columns) != len(names):
        try:
            signals = pick_side(Contents(frame_channels(frame), title), Wish(side, None, names))[0]
        except PwhkitError:
            raise PwhkitError(
                f"{title} has the columns {', '.join(repr(column.name) for column in columns):.200}, and the model's "
                f"{side} is {', '.join(map(repr, names))}. Pass just the {side}, or give its columns these names."
            ) from None
        return [signal.channel for signal in signals]
    for column in columns:
        if column.problem:
            raise PwhkitError(f"{title}: {column.name!r} cannot be the {side}, as {column.problem}.")
    return columns
