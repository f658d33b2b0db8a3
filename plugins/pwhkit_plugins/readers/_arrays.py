"""Named arrays to channels: what the binary formats share."""

import re
from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from pwhkit import Channel, PwhkitError, too_large
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.settings import Settings

MOST_COLUMNS = 64
_MOST_CHANNELS = 4096


class Collector:
    """Gathers the channels of a file, and holds them within the size limits."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self._values = 0

    def add(
        self, name: str, shape: Sequence[int], load: Callable[[], Any], *, columns: Sequence[str] = (), **fields: Any
    ) -> None:
        """Add a vector, each column of a matrix, or each field of a table. `load` is called only if it may be one.

        Time runs along the longer side of a matrix. `fields` are those of `Channel`.
        """
        sides = sorted(side for side in shape if side != 1)
        if len(sides) > 2 or (len(sides) == 2 and sides[0] > MOST_COLUMNS):
            why = f"it is an array of shape {tuple(shape)}, not a vector or a matrix of up to {MOST_COLUMNS} signals"
            self.refuse(name, why, fields.get("group", ""))
            return
        self.reserve(prod(shape), repr(name))
        array = np.squeeze(load())
        inside = fields | {"group": joined(fields.get("group", ""), name)}
        if array.dtype.names:
            for part in array.dtype.names:
                self.add(part, array[part].shape, array[part].view, **inside)
        elif array.dtype.kind not in "biufcmM":
            self.refuse(name, "it holds text or objects, not numbers", fields.get("group", ""))
        elif array.ndim == 2:
            signals = array.T if array.shape[0] >= array.shape[1] else array
            names = columns if len(columns) == len(signals) else [str(n + 1) for n in range(len(signals))]
            for column, values in zip(names, signals, strict=True):
                self._append(Channel(name=column, values=values, **inside))
        else:
            self._append(Channel(name=name, values=array, **fields))

    def reserve(self, values: int, what: str) -> None:
        """Count values that are about to be loaded, each as stored and as a float."""
        self._values += values
        if reason := too_large(2 * self._values, f"Reading up to {what}", "Save only the signals that you need"):
            raise PwhkitError(reason)

    def refuse(self, name: str, problem: str, group: str = "") -> None:
        """List something that is no signal, so that a user who asks for it learns why."""
        self._append(Channel(name=name, values=[], group=group, problem=problem))

    def _append(self, channel: Channel) -> None:
        if len(self.channels) == _MOST_CHANNELS:
            raise PwhkitError(f"It holds over {_MOST_CHANNELS} variables, the limit. Save only those that you need.")
        self.channels.append(channel)


def joined(group: str, name: str) -> str:
    """Return the path of something within a group."""
    return f"{group}/{name}" if group and name else group or name


def as_text(value: Any) -> str:
    """Return an attribute that is one string or number as text, and any other as ""."""
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iufSUO":
        return ""
    item = array.reshape(())[()]
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip("\0 ")


def stated_rate(attributes: Mapping[str, Any]) -> float | None:
    """Return the rate in attributes such as `fs`, `sample_rate` or `dt`, each perhaps with its unit in another."""
    texts = {str(key): as_text(value) for key, value in attributes.items()}
    return Settings([[key, f"{text} {unit_of(key, texts) or ''}"] for key, text in texts.items()], Notation()).rate()


def unit_of(name: str, texts: Mapping[str, str]) -> str | None:
    """Return a variable's unit from the texts beside it, such as `y_unit` for `y` or `InputUnit` for `InputData`."""
    stem = re.escape(name.lower().removesuffix("data"))
    if stem in ("", "value", "values"):
        stem = f"({stem}|y)?"
    elif stem in ("t", "ts", "dt"):
        stem = f"({stem}|time)"
    return next((text for key, text in texts.items() if text and re.fullmatch(rf"(?i){stem}_?units?", key)), None)


def stated_unit(attributes: Mapping[str, Any]) -> str | None:
    """Return the unit in attributes such as `units` or `unit_string`."""
    units = [value for key, value in attributes.items() if re.fullmatch(r"(?i)y?_?units?(_string)?", str(key))]
    return next(filter(None, map(as_text, units)), None)
