"""A measured input and output."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import JsonValue, PrivateAttr, model_validator

from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Schema, optional
from pwhkit._schema.labels import SIDES, Labelled, Side
from pwhkit._schema.ports import Ports, Signals, as_numbers, as_signal, width
from pwhkit._schema.record_file import record_fields, write_record
from pwhkit._schema.units import conversion

ONLY_COMPLETE = "Only identify, validate and report take data with gaps."
_FEW_CHANNELS = 64  # so many may outnumber the samples of a short stretch; more were meant as samples


class Source(Schema):
    """Where a record came from: enough to read it again."""

    paths: tuple[str, ...]
    """One file, or the input's file and the output's."""
    input: str | tuple[str, ...] | None = None
    output: str | tuple[str, ...] | None = None
    samples: tuple[int, int] | None = None
    """The zero-based, half-open range that was kept."""
    sample_rate: float | None = None
    """The rate, if the user gave one."""
    reader: dict[str, JsonValue] | None = None
    """The reader's name and options, if the user chose one."""
    missing_rows: tuple[tuple[int, int], ...] = optional(())
    """Where the file's times skip: the row that follows, and how many samples of NaN the record has before it."""
    resample: float | None = optional()
    """The rate at which the signals were interpolated. `samples` then counts the new samples."""

    def _part(self, start: int, stop: int) -> "Source":
        """Return the source of a stretch of the record."""
        first = self.samples[0] if self.samples else 0
        rows, counts = np.array(self.missing_rows, dtype=int).reshape(-1, 2).T
        begins = rows - first + counts.cumsum() - counts
        before, until = (np.clip(sample - begins, 0, counts) for sample in (start, stop))
        return self.replace(
            samples=(first + start - int(before.sum()), first + stop - int(until.sum())),
            missing_rows=np.column_stack([rows, until - before])[until > before].tolist(),
        )


class Place(NamedTuple):
    """Where a record's output lies among the records that the user gave."""

    record: int
    first: int
    length: int
    """Of the whole record."""


class Record(Labelled):
    """An input `u` and an output `y`, sampled together at even steps. It need not start from rest.

    Each is (samples,) for one channel and (samples, channels) for several. If one is complex, both are. NaN marks a
    missing sample. pandas' and xarray's objects bring their names, units and times, unless those are given.
    """

    u: Signals
    y: Signals
    source: Source | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""
    _place: Place | None = PrivateAttr(default=None)
    _first_gap: str | None = PrivateAttr(default=None)
    """Where the file lacks a sample, and the way round it."""

    _with_series_labels: ClassVar[Callable[[dict[str, Any]], dict[str, Any]]] = dict
    """Set by the layer that understands times, from which the package exports this class."""

    @model_validator(mode="before")
    @classmethod
    def _take_labels(cls, fields: Any) -> Any:
        is_pair = isinstance(fields, dict) and {"u", "y"} <= fields.keys()
        is_plain = is_pair and all(isinstance(fields[name], np.ndarray) for name in "uy")
        return Record._with_series_labels(fields) if is_pair and not is_plain else fields

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        for name, signal in (("u", self.u), ("y", self.y)):
            if width(signal) > max(len(signal), _FEW_CHANNELS):
                raise PwhkitError(
                    f"{name} has shape {signal.shape}, which means {width(signal)} channels of {len(signal)} samples. "
                    "Transpose it: each channel is a column."
                )
        if len(self.u) != len(self.y):
            raise PwhkitError(
                f"The input and output have unequal lengths: u has {len(self.u)} samples and y has "
                f"{len(self.y)}. Cut them to the same stretch of time."
            )
        if not len(self.u):
            raise PwhkitError("Too few samples: the record is empty. Check the data and the sample range.")
        if np.iscomplexobj(self.u) != np.iscomplexobj(self.y):
            vars(self).update({name: as_numbers(vars(self)[name] + 0j, name, gaps=True) for name in "uy"})
        return self

    @property
    def ports(self) -> Ports:
        """How many inputs and outputs it has, and whether they are complex."""
        return Ports(width(self.u), width(self.y), np.iscomplexobj(self.u))

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, samples: slice) -> "Record":
        """Return a stretch of the record, as in `record[5200:105200]`."""
        if not isinstance(samples, slice) or samples.step not in (None, 1):
            raise PwhkitError("A record takes a range without a step, as in record[100:2000].")
        start, stop, _ = samples.indices(len(self))
        if stop - start == 1 and max(self.ports[:2]) > 1:
            raise PwhkitError("Too few samples: a record of several channels needs two. Take a longer range.")
        source = self.source and self.source._part(start, stop)
        return self._part(start, u=self.u[samples], y=self.y[samples], source=source)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed. Of a series, it takes only the numbers."""
        series = (name for name in "uy" if not isinstance(changes.get(name, self.u), np.ndarray))
        changed = super().replace(**changes | {name: as_signal(changes[name], name, gaps=True) for name in series})
        changed._place = self._place if len(changed) == len(self) else None
        return changed

    def save(self, path: PathLike) -> None:
        """Write the record to a NumPy archive (.npz), which `Record.load` gives back whole, and every command reads."""
        write_record(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return a record that `save` wrote."""
        return cls(**record_fields(path))

    def aligned(self, delay: int) -> "Record":
        """Return the record with a delay taken out: the output is advanced, or held back for a negative delay."""
        if not delay:
            return self
        if len(self) <= abs(delay) + 1:
            raise PwhkitError(
                f"Too few samples: a record of {len(self)} ends within the delay of {delay}. "
                "Check the delay, which is in samples."
            )
        if delay < 0:
            return self._part(0, u=self.u[-delay:], y=self.y[:delay])
        return self._part(delay, u=self.u[:-delay], y=self.y[delay:])

    def _part(self, first: int, **changes: Any) -> "Record":
        part = self.replace(**changes)
        part._place = self._place and self._place._replace(first=self._place.first + first)
        return part


Records = Record | Sequence[Record]


def as_records(u: Any, y: Any = None, *, gaps: bool = False, any_ports: bool = False) -> tuple[Record, ...]:
    """Return records from two arrays, a record, or a sequence of records.

    They must be complete unless `gaps`, and have one real input and output unless `any_ports`.
    """
    records = _as_records(u, y)
    for record in records:
        if not (any_ports or record.ports.is_single):
            raise PwhkitError(
                f"This takes one real input and one real output, but the data have {record.ports}. "
                "Pass one real column of each, or use identify."
            )
        if record.ports != records[0].ports:
            raise PwhkitError(
                f"One record has {records[0].ports}, and another {record.ports}. Choose the same channels in all."
            )
    for record in () if gaps else records:
        require_complete(record)
    return _with_common_labels(records) if len(records) > 1 else records


def require_complete(record: Record) -> None:
    """Refuse a record with gaps, naming the line of its file if that is known."""
    try:
        for name, signal in (("u", record.u), ("y", record.y)):
            if not np.isfinite(signal).all():
                as_numbers(signal, name)
    except PwhkitError as error:
        raise PwhkitError(f"{record._first_gap or error} {ONLY_COMPLETE}") from None


def _as_records(u: Any, y: Any) -> tuple[Record, ...]:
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


def _with_common_labels(records: tuple[Record, ...]) -> tuple[Record, ...]:
    """Give every record the first rate and units that any of them states. Only SI prefixes are converted."""
    rate = next(filter(None, (record.sample_rate for record in records)), None)
    stated = {side: [next(filter(None, units), None) for units in _units(records, side)] for side in SIDES}
    common = []
    for number, record in enumerate(records, start=1):
        changes: dict[str, Any] = {"sample_rate": rate} if rate and not record.sample_rate else {}
        for side, signal in SIDES.items():
            units, factors = list(record._each(side, "unit")), np.ones(len(stated[side]))
            for channel, (own, first) in enumerate(zip(tuple(units), stated[side], strict=True)):
                if own and first and own != first and (factor := conversion(own, first)):
                    note = f"The {side} of record {number} was converted from {own} to {first}."
                    units[channel], factors[channel] = first, factor
                    changes["notes"] = (*changes.get("notes", record.notes), note)
                units[channel] = units[channel] or first
            if tuple(units) != record._each(side, "unit"):
                changes |= {signal: factors * getattr(record, signal), f"{side}_unit": tuple(units)}
        common.append(record.replace(**changes) if changes else record)
    return tuple(common)


def _units(records: Sequence[Record], side: Side) -> list[tuple[Any, ...]]:
    """Return, for each channel, its unit in each record."""
    return list(zip(*(record._each(side, "unit") for record in records), strict=True))


def unit_conflicts(records: Sequence[Record]) -> list[str]:
    """Return a sentence for each signal whose records are in units that `as_records` could not convert."""
    return [
        f"The records' {side}s are in unlike units, {' and '.join(dict.fromkeys(units))}, and were pooled as they are."
        for side in SIDES
        for units in _units(records, side)
        if len(set(units)) > 1
    ]


def placed(records: Sequence[Record]) -> tuple[Record, ...]:
    """Return copies whose stretches remember their place, so that an objective can name samples by their number."""
    copies = tuple(record.model_copy() for record in records)
    for index, copy in enumerate(copies):
        copy._place = Place(index, 0, len(copy))
    return copies
