"""From data files and data frames to records."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._io.alignment import Aligned, Sampled, SampleRange, align
from pwhkit._io.contents import Contents
from pwhkit._io.picking import Names, Wish, pick_both, pick_input, pick_side
from pwhkit._io.signal import Signal, timings_of
from pwhkit._plugin.choice import Choice
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.record import ONLY_COMPLETE, Record, Source

Data = Any
"""The path of a file, a pandas DataFrame or Series, or an xarray Dataset or DataArray."""


def read(
    path: Data,
    output_path: Data | None = None,
    *,
    input: Names = None,
    output: Names = None,
    samples: SampleRange | None = None,
    sample_rate: float | None = None,
    resample: float | None = None,
    reader: Choice | None = None,
) -> Record:
    """Return the record in a data file or a data frame, or in one for the input and one for the output.

    `input` and `output` name a channel, or a list of them. "I+jQ" makes a complex channel of two real ones.
    A file with exactly two signals needs neither: the first is the input.
    `samples` is a zero-based, half-open range: `(5200, 105200)`, a slice, or "5200:105200".
    `sample_rate`, in hertz, replaces the file's. `resample` is a new rate at which the signals are interpolated.
    `reader` replaces the one that suits the file.
    Missing samples, overload markers and rows that the times skip become NaN.
    """
    wishes = Wish("input", input), Wish("output", output)
    return read_record(path, output_path, wishes, Sampled(samples, sample_rate, resample), reader)


def read_channels(path: Data, *, reader: Choice | None = None) -> tuple[Channel, ...]:
    """Return the signals in a data file, with their rates, under the names that `read` takes.

    Time and index columns and single values are left out. Bad samples are NaN, and are not an error here.
    """
    signals, channels = Contents(path, reader).signals, []
    for signal, timing in zip(signals, timings_of(signals), strict=True):
        notes = (*signal.channel.notes, *timing.notes, *filter(None, [timing.uneven, signal.doubt]))
        known = {"sample_rate": timing.rate, "start": timing.start, "notes": notes}
        channels.append(signal.channel.replace(name=signal.name, kind="signal", **known))
    return tuple(channels)


def read_record(
    path: Data, output_path: Data | None, wishes: tuple[Wish, Wish], sampled: Sampled, reader: Choice | None
) -> Record:
    """Return a record as `read` does, using a model's names where none are given and the files have them."""
    input, output = wishes
    if output_path is None:
        files = [Contents(path, reader, input.pieces() + output.pieces())]
        u, y, notes = pick_both(files[0], input, output)
    else:
        files = [Contents(path, reader, input.pieces()), Contents(output_path, reader, output.pieces())]
        (u, notes), (y, more) = pick_side(files[0], input), pick_side(files[1], output)
        notes += more
    first, last = files[0].path, files[-1].path
    is_one_file = len(files) == 1 or bool(first and last and first.samefile(last))
    require_distinct(u, y if is_one_file else ())
    require_distinct((), y)

    aligned = align([*u, *y], sampled)
    names = [_each([signal.name for signal in side]) for side in (u, y)]
    labels = list(names)
    if first and last and names[0] == names[1] and first.stem != last.stem:
        labels = [_after_file(first.stem, names[0]), _after_file(last.stem, names[1])]
    record = Record(
        u=side_by_side(aligned.values[: len(u)]),
        y=side_by_side(aligned.values[len(u) :]),
        sample_rate=aligned.rate,
        input_name=labels[0],
        output_name=labels[1],
        input_unit=_each([signal.channel.unit for signal in u]),
        output_unit=_each([signal.channel.unit for signal in y]),
        source=_source(files, names, aligned, chose_reader=reader is not None),
        notes=tuple(dict.fromkeys([*notes, *aligned.notes])),
    )
    record._first_gap = aligned.first_gap
    return record


def read_inputs(path: Data, wishes: tuple[Wish, Wish], sampled: Sampled, reader: Choice | None) -> list[Channel]:
    """Return the samples of the inputs alone, which must be complete. The first carries the notes."""
    signals, notes = pick_input(Contents(path, reader, wishes[0].pieces()), *wishes)
    require_distinct(signals, ())
    aligned = align(signals, sampled)
    if not all(np.isfinite(values).all() for values in aligned.values):
        raise PwhkitError(f"{aligned.first_gap or 'The resampled input has a gap.'} {ONLY_COMPLETE}")
    channels = [
        Channel(name=signal.name, values=values, unit=signal.channel.unit, sample_rate=aligned.rate, kind="signal")
        for signal, values in zip(signals, aligned.values, strict=True)
    ]
    return [channels[0].replace(notes=(*notes, *aligned.notes)), *channels[1:]]


def require_distinct(inputs: Sequence[Signal], outputs: Sequence[Signal]) -> None:
    """Refuse signals of one file that use a channel twice."""
    sides = [Counter(part for signal in side for part in signal.parts) for side in (inputs, outputs)]
    for name, count in (sides[0] + sides[1]).items():
        if name in sides[0] and name in sides[1]:
            where = f"{name!r} of {inputs[0].title}"
            raise PwhkitError(f"The input and the output are both the channel {where}. Name two channels.")
        if count > 1:
            raise PwhkitError(f"The channel {name!r} is named twice. Name each one once.")


def side_by_side(columns: Sequence[Array]) -> Array:
    """Return channels as one signal."""
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _each(labels: Sequence[Any]) -> Any:
    return labels[0] if len(labels) == 1 else tuple(labels)


def _after_file(stem: str, names: str | tuple[str, ...]) -> str | tuple[str, ...]:
    """Return labels for channels that have the same names in both files."""
    return stem if isinstance(names, str) else tuple(f"{stem}/{name}" for name in names)


def _source(files: Sequence[Contents], names: Sequence[Any], aligned: Aligned, *, chose_reader: bool) -> Source | None:
    reader = files[0].reader
    if reader is None or not all(file.path for file in files):
        return None
    return Source(
        paths=tuple(str(file.path) for file in files),
        input=names[0],
        output=names[1],
        reader=reader.spec() if chose_reader else None,
        missing_rows=aligned.missing_rows,
        **aligned.taken._asdict(),
    )
