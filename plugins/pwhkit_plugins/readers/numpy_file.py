"""NumPy files."""

import zipfile
from functools import partial
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from pwhkit import Channel, PwhkitError, Reader, Record
from pwhkit_plugins.readers._arrays import Collector

_SAVED_RECORD = "pwhkit_record.npy"
_PICKLED = "holds pickled Python objects, which are never loaded because they can run code. Save plain arrays"


class Numpy(Reader):
    """NumPy arrays (.npy) and archives of them (.npz). Pickled objects are never loaded."""

    name = "numpy"
    suffixes = (".npy", ".npz")

    def recognizes(self, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY") or (head.startswith(b"PK") and b".npy" in head[:300])

    def read(self, path: Path) -> list[Channel]:
        found = Collector()
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                _add(found, "", file)
            else:
                with zipfile.ZipFile(file) as archive:
                    if _SAVED_RECORD in archive.namelist():
                        return _channels_of(Record.load(path))
                    for member in archive.namelist():
                        if member.endswith(".npy"):
                            with archive.open(member) as part:
                                _add(found, member.removesuffix(".npy"), part)
        if [channel.problem for channel in found.channels] == [f"it {_PICKLED}"]:
            raise PwhkitError(f"It {_PICKLED}.")
        return [channel.replace(name=channel.name or "1") for channel in found.channels]


def _channels_of(record: Record) -> list[Channel]:
    shared = {"sample_rate": record.sample_rate, "kind": "signal", "notes": record.notes}
    sides = {
        "input": (record.u, record.input_names, record.input_units),
        "output": (record.y, record.output_names, record.output_units),
    }
    return [
        Channel(name=name, values=values, unit=unit, role=side, **shared)
        for side, (signal, names, units) in sides.items()
        for values, name, unit in zip(signal.reshape(len(signal), -1).T, names, units, strict=True)
    ]


def _add(found: Collector, name: str, file: IO[bytes]) -> None:
    file.seek(0)
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    file.seek(0)
    if dtype.hasobject:
        found.refuse(name, f"it {_PICKLED}")
    else:
        found.reserve_table(name, prod(shape), dtype)
        found.add(name, shape, partial(np.lib.format.read_array, file, allow_pickle=False))
