"""A measured input and output."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Schema, Vector


class Labelled(Schema):
    """The names, units and rate of an input and an output."""

    sample_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """Samples per second, where known."""
    input_name: str = "u"
    output_name: str = "y"
    input_unit: str | None = None
    output_unit: str | None = None

    def labels(self) -> dict[str, Any]:
        """Return the names, units and rate, as keyword arguments for another record or system."""
        return {name: getattr(self, name) for name in Labelled.model_fields}


class Source(Schema):
    """Where a record came from: enough to read it again."""

    paths: tuple[str, ...]
    """One file, or the input's file and the output's."""
    input: str | None = None
    output: str | None = None
    samples: tuple[int, int] | None = None
    """The zero-based, half-open range that was kept."""
    sample_rate: float | None = None
    """The rate, if the user gave one."""
    reader: dict[str, JsonValue] | None = None
    """The reader's name and options, if the user chose one."""


class Record(Labelled):
    """An input `u` and an output `y`, sampled together at even steps. It need not start from rest."""

    u: Vector
    y: Vector
    source: Source | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if len(self.u) != len(self.y):
            raise PwhkitError(
                f"The input and output have unequal lengths: u has {len(self.u)} samples and y has "
                f"{len(self.y)}. Cut them to the same stretch of time."
            )
        if not len(self.u):
            raise PwhkitError("Too few samples: the record is empty. Check the data and the sample range.")
        return self

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, samples: slice) -> "Record":
        """Return a stretch of the record, as in `record[5200:105200]`."""
        if not isinstance(samples, slice) or samples.step not in (None, 1):
            raise PwhkitError("A record takes a range without a step, as in record[100:2000].")
        start, stop, _ = samples.indices(len(self))
        source = self.source
        if source is not None:
            first = source.samples[0] if source.samples else 0
            source = source.replace(samples=(first + start, first + stop))
        return self.replace(u=self.u[samples], y=self.y[samples], source=source)


Records = Record | Sequence[Record]


def as_records(u: Any, y: Any = None) -> tuple[Record, ...]:
    """Return records from two arrays, a record, or a sequence of records."""
    if y is not None:
        if isinstance(u, Record):
            raise PwhkitError("Pass a record alone, and several records as one list: [first, second].")
        return (Record(u=u, y=y),)
    records = tuple(u) if isinstance(u, list | tuple) else (u,)
    if not records or not all(isinstance(record, Record) for record in records):
        raise PwhkitError(
            "Expected an input and an output array, a Record, or a list of pwhkit.Record(u=..., y=...), but got one "
            f"{type(u).__name__}. To read a file, use pwhkit.read(path)."
        )
    rates = sorted(record.sample_rate for record in records if record.sample_rate)
    if rates and rates[-1] > rates[0] * (1 + 1e-6):
        raise PwhkitError(
            f"The records have unequal sample rates, {rates[0]:g} and {rates[-1]:g} Hz. Resample them to one."
        )
    return records
