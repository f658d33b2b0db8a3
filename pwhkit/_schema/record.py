"""A measured input and output."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError
from pwhkit._schema.labels import SIDES, Labelled, Side
from pwhkit._schema.ports import Ports, Signals, as_numbers, as_signal, width
from pwhkit._schema.record_file import record_fields, write_record
from pwhkit._schema.sampling.frames import is_frame
from pwhkit._schema.sampling.series import series_pair
from pwhkit._schema.source import Source
from pwhkit._schema.units import conversion

ONLY_COMPLETE = "Only identify, validate and report take data with gaps."
_FEW_CHANNELS = 64  # so many may outnumber the samples of a short stretch; more were meant as samples
_SAME_RATE = 1e-6  # relative: rates that differ by less have merely been rounded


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

    @model_validator(mode="before")
    @classmethod
    def _take_labels(cls, fields: Any) -> Any:
        """Add the names, units and times of pandas' or xarray's objects. What is stated is kept."""
        if not (isinstance(fields, dict) and {"u", "y"} <= fields.keys()):
            return fields
        if not (is_frame(fields["u"]) or is_frame(fields["y"])):
            return fields
        stated = {name: value for name, value in fields.items() if name not in ("u", "y") and value is not None}
        return series_pair(fields["u"], fields["y"], stated.get("sample_rate")).fields | stated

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

    def __str__(self) -> str:
        def listed(names: Sequence[str], units: Sequence[str | None]) -> str:
            return ", ".join(f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True))

        rate = f" at {self.sample_rate:g} Hz" if self.sample_rate else ""
        sides = listed(self.input_names, self.input_units), listed(self.output_names, self.output_units)
        return "\n".join([f"Record of {len(self):,} samples{rate}, from {sides[0]} to {sides[1]}", *self.notes])

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, samples: slice) -> "Record":
        """Return a stretch of the record, as in `record[5200:105200]`."""
        if not isinstance(samples, slice) or samples.step not in (None, 1):
            raise PwhkitError("A record takes a range without a step, as in record[100:2000].")
        start, stop, _ = samples.indices(len(self))
        if stop - start == 1 and max(self.ports.inputs, self.ports.outputs) > 1:
            raise PwhkitError("Too few samples: a record of several channels needs two. Take a longer range.")
        source = self.source and self.source._part(start, stop)
        return self._part(start, u=self.u[samples], y=self.y[samples], source=source)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed. Of a series, it takes only the numbers."""
        for name in ("u", "y"):
            if is_frame(changes.get(name)):
                changes[name] = as_signal(changes[name], name, gaps=True)
        changed = super().replace(**changes)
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
    if not gaps:
        for record in records:
            require_complete(record)
    return _with_common_labels(records) if len(records) > 1 else records


def require_complete(record: Record) -> None:
    """Refuse a record with gaps, naming the line of its file if that is known."""
    try:
        for name, signal in (("u", record.u), ("y", record.y)):
            if not np.isfinite(signal).all():
                as_numbers(signal, name)  # raises, with the place of the first gap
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
    if rates and rates[-1] > rates[0] * (1 + _SAME_RATE):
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
        if rate and not record.sample_rate:
            record = record.replace(sample_rate=rate)
        for side in SIDES:
            record = _in_units(record, side, stated[side], number)
        common.append(record)
    return tuple(common)


def _in_units(record: Record, side: Side, wanted: Sequence[str | None], number: int) -> Record:
    """Return a record with one side in the wanted units, where it states none or they can be converted."""
    units, factors, notes = [], [], list(record.notes)
    for own, unit in zip(record._each(side, "unit"), wanted, strict=True):
        factor = conversion(own, unit) if own and unit and own != unit else None
        if factor:
            notes.append(f"The {side} of record {number} was converted from {own} to {unit}.")
        units.append(unit if factor or not own else own)
        factors.append(factor or 1.0)
    if tuple(units) == record._each(side, "unit"):
        return record
    signal = SIDES[side]
    return record.replace(notes=notes, **{signal: getattr(record, signal) * factors, f"{side}_unit": tuple(units)})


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
