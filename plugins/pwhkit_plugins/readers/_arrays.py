"""Named arrays to channels: what the binary formats share."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np

from pwhkit import Channel, PwhkitError, too_large
from pwhkit_plugins.readers._attributes import as_text
from pwhkit_plugins.readers._table.stamps import is_stamp, read_stamps

MOST_COLUMNS = 64  # of a matrix of signals: a wider one is an image or a map
_MOST_CHANNELS = 4096  # matching their names and clocks takes time that grows with the square
_BYTES_A_VALUE = 16  # as `reserve` counts them: a double, twice


class Collector:
    """Gathers the channels of a file, and holds them within the size limits."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self._values = 0

    def add(
        self,
        name: str,
        shape: Sequence[int],
        load: Callable[[], Any],
        *,
        columns: Sequence[str] = (),
        units: Sequence[str] = (),
        **fields: Any,
    ) -> None:
        """Add a vector, each column of a matrix, or each field of a table. `load` is called only if it may be one.

        Time runs along the longer side of a matrix, whose `columns` and their `units` may be named. `fields` are
        those of `Channel`. An array that fails to load does not block the others.
        """
        group = fields.get("group", "")
        sides = sorted(side for side in shape if side != 1)
        if len(sides) > 2 or (len(sides) == 2 and sides[0] > MOST_COLUMNS):
            why = f"it is an array of shape {tuple(shape)}, not a vector or a matrix of up to {MOST_COLUMNS} signals"
            self.refuse(name, why, group)
            return
        self.reserve(prod(shape), repr(name))
        try:
            array = np.squeeze(load())
        except Exception as error:  # each format's library has errors of its own
            cause = f"it cannot be read ({type(error).__name__}: {error}), and may be truncated or damaged"
            self.refuse(name, str(error) if isinstance(error, PwhkitError) else cause, group, is_signal=bool(sides))
            return
        if array.dtype.names in (("real", "imag"), ("re", "im")):
            array = array[array.dtype.names[0]] + 1j * array[array.dtype.names[1]]
        if array.dtype.names:
            for part in array.dtype.names:
                self.add(part, array[part].shape, array[part].view, **_within(name, part, fields))
        elif array.dtype.kind not in "biufcmM":
            self.append(from_texts(name, array, group))
        elif array.ndim == 2:
            signals = array.T if array.shape[0] >= array.shape[1] else array
            for place, values in enumerate(signals):
                own = _within(name, str(place + 1), fields)
                own |= {"unit": units[place] or None} if len(units) == len(signals) else {}
                label = columns[place] if len(columns) == len(signals) else ""
                self.append(Channel(name=label or str(place + 1), values=values, **own))
        else:
            self.append(Channel(name=name, values=array, **fields))

    def reserve(self, values: int, what: str) -> None:
        """Count values that are about to be loaded, each as stored and as a float."""
        self._values += values
        if reason := too_large(2 * self._values, f"Reading up to {what}", "Save only the signals that you need"):
            raise PwhkitError(reason)

    def reserve_table(self, name: str, rows: int, dtype: np.dtype[Any]) -> None:
        """Count the fields of a table of records, which `add` would take for one value a row."""
        self.reserve(rows * (dtype.itemsize // _BYTES_A_VALUE), repr(name))

    def refuse(self, name: str, problem: str, group: str = "", *, is_signal: bool = False) -> None:
        """List something that is no signal, or one that cannot be read, so that a user who asks for it learns why."""
        self.append(Channel(name=name, values=[], group=group, problem=problem, kind="signal" if is_signal else None))

    def append(self, channel: Channel) -> None:
        """Add a channel as it is."""
        if len(self.channels) == _MOST_CHANNELS:
            raise PwhkitError(f"It holds over {_MOST_CHANNELS} variables, the limit. Save only those that you need.")
        self.channels.append(channel)


def joined(group: str, name: str) -> str:
    """Return the path of something within a group."""
    return f"{group}/{name}" if group and name else group or name


def from_texts(name: str, texts: Any, group: str = "") -> Channel:
    """Return a vector of dates or times of day as a time channel, and any other as a channel that says it is text."""
    if np.ndim(texts) == 1 and len(texts) > 1 and is_stamp(as_text(texts[0])):
        start, seconds = read_stamps([as_text(text) for text in texts])
        return Channel(name=name, values=seconds, group=group, kind="time", unit="s", start=start)
    return Channel(name=name, values=[], group=group, problem="it holds text or objects, not numbers")


def _within(name: str, part: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of one part of an array."""
    aliases = tuple(joined(alias, part) for alias in fields.get("aliases", ()))
    return fields | {"group": joined(fields.get("group", ""), name), "aliases": aliases}
