"""From data files and data frames to records."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._io.formats import run_reader
from pwhkit._io.reader import Reader
from pwhkit._plugin.choice import Choice
from pwhkit._schema.channel import Channel
from pwhkit._schema.record import ONLY_COMPLETE, Record
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.frames import frame_channels, is_frame
from pwhkit._schema.sampling.rows import Sampled, SampleRange
from pwhkit._schema.sampling.signal import timings_of
from pwhkit._signals.alignment import align
from pwhkit._signals.assembly import assembled, require_distinct
from pwhkit._signals.picking import Names, Wish, pick_input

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
    """Return the record in a data file, a pandas DataFrame or an xarray Dataset.

    - `path` holds both sides or, if `output_path` is given, the input alone.
    - `input` and `output` name a channel, or a list of them. "I+jQ" makes a complex channel of two real ones. A file
      with exactly two signals needs neither: the first is the input.
    - `samples` is a zero-based, half-open range: `(5200, 105200)`, a slice, or "5200:105200".
    - `sample_rate`, in hertz, replaces the file's. `resample` is a new rate at which the signals are interpolated.
    - `reader` replaces the one that suits the file, as in "csv:decimal=comma".

    Missing samples, overload markers and rows that the times skip become NaN. Whatever was assumed is in `notes`.
    """
    wishes = Wish("input", input), Wish("output", output)
    return read_record(path, output_path, wishes, Sampled(samples, sample_rate, resample), reader)


def read_channels(path: Data, *, reader: Choice | None = None) -> tuple[Channel, ...]:
    """Return the signals in a data file, with their rates, under the names that `read` takes.

    Time and index columns and single values are left out. Bad samples are NaN, and are not an error here.
    """
    signals, channels = open_data(path, reader)[0].signals, []
    for signal, timing in zip(signals, timings_of(signals), strict=True):
        notes = (*signal.channel.notes, *timing.notes, *filter(None, [timing.uneven, signal.doubt]))
        known = {"sample_rate": timing.rate, "start": timing.start, "notes": notes}
        channels.append(signal.channel.replace(name=signal.name, kind="signal", **known))
    return tuple(channels)


def read_record(
    path: Data, output_path: Data | None, wishes: tuple[Wish, Wish], sampled: Sampled, reader: Choice | None
) -> Record:
    """Return a record as `read` does, using a model's names where none are given and the files have them."""
    input, output = (wish.pieces() for wish in wishes)
    if output_path is None:
        opened = [open_data(path, reader, input + output)]
    else:
        opened = [open_data(path, reader, input), open_data(output_path, reader, output)]
    files, readers = zip(*opened, strict=True)
    chosen = readers[0].spec() if reader is not None and readers[0] else None
    return assembled(files, wishes, sampled, chosen)


def read_inputs(path: Data, wishes: tuple[Wish, Wish], sampled: Sampled, reader: Choice | None) -> list[Channel]:
    """Return the samples of the inputs alone, which must be complete. The first carries the notes."""
    signals, notes = pick_input(open_data(path, reader, wishes[0].pieces())[0], *wishes)
    require_distinct(signals, ())
    aligned = align(signals, sampled)
    if not all(np.isfinite(values).all() for values in aligned.values):
        raise PwhkitError(f"{aligned.first_gap or 'The resampled input has a gap.'} {ONLY_COMPLETE}")
    channels = [
        Channel(name=signal.name, values=values, unit=signal.channel.unit, sample_rate=aligned.rate, kind="signal")
        for signal, values in zip(signals, aligned.values, strict=True)
    ]
    return [channels[0].replace(notes=(*notes, *aligned.notes)), *channels[1:]]


def open_data(data: Data, reader: Choice | None, wanted: Collection[str] = ()) -> tuple[Contents, Reader | None]:
    """Return what a file or a data frame holds, and the reader of a file."""
    if is_frame(data):
        return Contents(frame_channels(data), f"The {type(data).__name__}", wanted), None
    if not isinstance(data, str | os.PathLike):
        raise PwhkitError(f"Expected the path of a data file, or a data frame, but got {type(data).__name__}.")
    path = Path(os.path.expanduser(data))
    used, channels = run_reader(path, reader)
    return Contents(channels, str(path), wanted, path), used
