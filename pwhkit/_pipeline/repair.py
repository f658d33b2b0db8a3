"""A flaw in the records, and what is done about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import JsonValue

from pwhkit._errors import PwhkitError
from pwhkit._numerics.signals import interpolated
from pwhkit._pipeline.request import Request
from pwhkit._plugin.base import Plugin
from pwhkit._schema.base import Array
from pwhkit._schema.ports import chosen, from_real_channels, real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.spans import Span, mask_of
from pwhkit._schema.verdict import Finding

_ADDED = ("exclude", "nuisances")
_MARGIN = 0.1  # of the range of the scored samples: an excluded sample within it is a better guess than its neighbours


@dataclass(frozen=True)
class Repair:
    """A finding, and the arguments of `identify` that deal with it. Without any, the flaw is only named."""

    finding: Finding
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """`exclude` and `nuisances` add to those in force. Others, such as `delay`, count unless the user gave them.
    Where the sizes leave the delay open, `delay` is the least one, and the search may add to it."""
    input: Callable[[int, Array], Array] | None = None
    """Maps a record's number and its input to the input that the device saw, sample for sample with the output."""
    details: Mapping[str, JsonValue] = field(default_factory=dict)
    """What the recipe should record of that change: best, the options with which the screen's `before` repeats it."""
    output: Callable[[int, Array], Array] | None = None
    """Maps a record's number and its output to the output that the device gave, sample for sample with the input."""

    @property
    def is_active(self) -> bool:
        """Whether it changes the fit."""
        return bool(self.arguments or self.input or self.output)

    def spec(self) -> dict[str, Any]:
        """Return what was done, as JSON data."""
        return {
            "check": self.finding.check,
            **{name: _plain(value) for name, value in self.arguments.items()},
            **self.details,
        }


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.spec() if isinstance(value, Plugin) else value


def repaired_request(request: Request, repairs: Iterable[Repair]) -> Request:
    """Return the user's request with the repairs' arguments."""
    changes: dict[str, Any] = {}
    for repair in repairs:
        for name, value in repair.arguments.items():
            if name in _ADDED:
                changes[name] = (*changes.get(name, getattr(request, name)), *value)
            elif getattr(request, name) is None:
                changes[name] = value
            elif name == "noise_model" and request.noise_model and getattr(value, "feedback", False):
                changes[name] = request.noise_model.replace(feedback=True)
    return request.replace(**changes) if changes else request


def repaired_signals(records: Sequence[Record], repairs: Iterable[Repair]) -> tuple[Record, ...]:
    """Return the records with the inputs that the device saw, and the outputs that it gave."""
    for repair in repairs:
        if repair.input:
            records = [record.replace(u=repair.input(index, record.u)) for index, record in enumerate(records)]
        if repair.output:
            records = [record.replace(y=repair.output(index, record.y)) for index, record in enumerate(records)]
    return tuple(records)


def filled(
    records: Sequence[Record], excluded: Sequence[Span], guesses: Sequence[Array] | None = None
) -> tuple[Record, ...]:
    """Return records in which no excluded output is missing or wild: a model's guess, or else its neighbours'."""
    complete = []
    for index, record in enumerate(records):
        bad = mask_of(excluded, index, 0, len(record))
        if bad.all() and len(records) == 1:
            raise PwhkitError("Too few samples: all of them are missing or excluded. Check the output's channel.")
        if guesses is not None:
            record = record.replace(y=chosen(bad, guesses[index], record.y)) if bad.any() else record
        elif bad.any():
            rows = [_bridged(row, bad) for row in real_channels(record.y)]
            record = record.replace(y=from_real_channels(rows, record.ports.is_complex))
        complete.append(record)
    return tuple(complete)


def _bridged(y: Array, bad: Any) -> Array:
    low, high = (y[~bad].min(), y[~bad].max()) if not bad.all() else (0.0, 0.0)
    near = np.abs(y - (low + high) / 2) <= (0.5 + _MARGIN) * (high - low)
    return interpolated(y, bad & ~near)
