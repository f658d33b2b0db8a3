"""Signals written as CSV or as WAV."""

import csv
import warnings
from collections.abc import Iterator, Sequence
from math import isclose
from pathlib import Path
from typing import TextIO

import numpy as np

from pwhkit._disk.atomic import replacing
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._io.csv_text import text_cell
from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._signals.quadrature import JOINT

_ROWS_AT_A_TIME = 10_000
_MOST_BYTES_A_SECOND = 2**32 - 1  # WAV's header has 32 bits for them


def write_csv(file: TextIO, channels: Sequence[Channel], rate: float | None) -> None:
    """Write channels so that reading the file back gives the same names, units and rate."""
    if rate:
        channels = [Channel(name="time", unit="s", values=np.arange(len(channels[0].values)) / rate), *channels]
    names, columns = zip(*_real_columns(channels), strict=True)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(text_cell, names))
    for first in range(0, len(columns[0]), _ROWS_AT_A_TIME):
        writer.writerows(zip(*(column[first : first + _ROWS_AT_A_TIME].tolist() for column in columns), strict=True))


def write_wav(path: Path, channels: Sequence[Channel], rate: float | None) -> None:
    """Write channels as 32-bit floats, neither scaled nor clipped. A complex one gives two: I, then Q."""
    from scipy.io import wavfile

    frames = np.column_stack([values for _, values in _real_columns(channels)])
    if rate is None or not _wav_holds(rate, frames.shape[1]):
        found = "none is known" if rate is None else f"it cannot hold {rate:.10g} Hz"
        raise PwhkitError(
            f"Cannot write {path}: WAV needs a sample rate in whole hertz, and {found}. "
            "Give --sample-rate, or write CSV."
        )
    peak = float(np.abs(frames).max())
    if peak > float(np.finfo(np.float32).max):
        raise PwhkitError(f"Cannot write {path}: the output reaches {peak:.3g}, more than WAV holds. Write CSV.")
    with replacing(path) as scratch:
        wavfile.write(scratch, round(rate), frames.astype(np.float32))
    if peak > 1:
        message = f"The output peaks at {peak:.3g}, above full scale. {path} holds it as it is, but a player will clip."
        warnings.warn(message, PwhkitWarning, stacklevel=2)


def _wav_holds(rate: float, channels: int) -> bool:
    is_whole = isclose(rate, round(rate), rel_tol=1e-9)
    return is_whole and rate * channels * np.dtype(np.float32).itemsize <= _MOST_BYTES_A_SECOND


def _real_columns(channels: Sequence[Channel]) -> Iterator[tuple[str, Array]]:
    for channel in channels:
        columns = [(channel.name, channel.values)]
        if np.iscomplexobj(channel.values):
            names = JOINT.split(channel.name)
            names = names if len(names) == 2 else [f"{channel.name} I", f"{channel.name} Q"]
            columns = list(zip(names, (channel.values.real, channel.values.imag), strict=True))
        yield from ((f"{name} [{channel.unit}]" if channel.unit else name, values) for name, values in columns)
