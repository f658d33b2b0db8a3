"""One column or variable of a data file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array, Schema


def _as_samples(values: Any) -> Array:
    """Return a read-only float vector in which, unlike in a record, NaN may mark a bad sample."""
    try:
        array = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise PwhkitError(f"The values of a channel must be numbers ({error}).") from None
    if sum(length != 1 for length in array.shape) > 1:
        raise PwhkitError(f"A channel holds one signal, but its values have shape {array.shape}. Pass each column.")
    vector: Array = array.reshape(-1).view()
    vector.flags.writeable = False
    return vector


Samples = Annotated[Array, PlainValidator(_as_samples), WithJsonSchema({"type": "array", "items": {"type": "number"}})]


class Channel(Schema):
    """A named column of numbers. Only `name` and `values` are required.

    A fault in a channel is reported when the faulty samples are used, so that it does not block the others.
    """

    name: str
    values: Samples
    """The samples, with NaN for a missing or faulty one. Dates and durations become a time channel in seconds."""
    unit: str | None = None
    sample_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """Samples per second, if the file states it."""
    group: str = ""
    """The sheet, struct or group that holds the channel, with "/" between levels."""
    kind: Literal["signal", "time", "index"] | None = None
    """What the channel is, if the format says. Otherwise its name, unit and values decide."""
    lines: Samples | None = None
    """For messages: the line of the file on which each sample stands, or its row in the sheet `group`."""
    faults: dict[int, str] = Field(default_factory=dict)
    """Damage that bars a sample, as in {41: "the row is cut off"}. The key `len(values)` marks a premature end."""
    problem: str | None = None
    """Why no part of the channel can be used, as in "it is complex"."""
    notes: tuple[str, ...] = ()
    """What the reader assumed."""

    @model_validator(mode="before")
    @classmethod
    def _convert_special_values(cls, fields: Any) -> Any:
        values = fields.get("values") if isinstance(fields, dict) else None
        kind = "" if values is None else np.asarray(values).dtype.kind
        if kind == "c":
            problem = "it is complex, and only real signals are supported. Save its real part"
            return fields | {"values": np.real(np.asarray(values)), "problem": problem}
        if kind in ("M", "m"):
            times = np.ravel(np.asarray(values))
            elapsed = times - times[np.argmin(np.isnat(times))] if times.size and kind == "M" else times
            return fields | {
                "values": elapsed / np.timedelta64(1, "s") if times.size else [],
                "unit": "s",
                "kind": "time",
            }
        return fields

    @model_validator(mode="after")
    def _one_line_a_sample(self) -> Self:
        if self.lines is not None and len(self.lines) != len(self.values):
            raise PwhkitError(f"The channel {self.name!r} has {len(self.values)} values but {len(self.lines)} lines.")
        return self
