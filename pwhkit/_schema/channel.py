"""One column or variable of a data file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, PlainValidator, WithJsonSchema, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array, Schema


def _as_samples(values: Any) -> Array:
    """Return a read-only float or complex vector in which, unlike in a record, NaN may mark a bad sample."""
    try:
        array: Any = np.ma.filled(np.ma.asarray(values, dtype=complex if np.iscomplexobj(values) else float), np.nan)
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
    """Real or complex, with NaN for a missing or faulty one. Dates and durations become a time channel in seconds."""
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
    """Why no part of the channel can be used, as in "it runs over frequency"."""
    notes: tuple[str, ...] = ()
    """What the reader assumed."""
    start: FiniteFloat | None = None
    """In seconds, when the first sample was taken or, for a time channel, when it reads zero. A date is Unix time."""
    role: Literal["input", "output"] | None = None
    """The side that the channel is on, if the file says."""
    aliases: tuple[str, ...] = ()
    """Other paths under which it can be named."""

    @model_validator(mode="before")
    @classmethod
    def _times_in_seconds(cls, fields: Any) -> Any:
        """Turn NumPy's durations into seconds, and its dates into seconds since the first."""
        values = fields.get("values") if isinstance(fields, dict) else None
        if values is None or np.asarray(values).dtype.kind not in "Mm":
            return fields
        times, second, start = np.ravel(np.asarray(values)), np.timedelta64(1, "s"), None
        if times.dtype.kind == "M" and len(dates := times[~np.isnat(times)]):
            elapsed, start = times - dates[0], (dates[0] - np.datetime64(0, "s")) / second
        else:
            elapsed = times.astype("m8[ns]")
        return fields | {"values": elapsed / second, "unit": "s", "kind": "time", "start": start}

    @model_validator(mode="after")
    def _one_line_a_sample(self) -> Self:
        if self.lines is not None and len(self.lines) != len(self.values):
            raise PwhkitError(f"The channel {self.name!r} has {len(self.values)} values but {len(self.lines)} lines.")
        return self
