"""Output names that promise another format than the one written."""

from pathlib import Path

import pwhkit

_OWN = {"JSON": (".json",), "CSV": (".csv",), "HTML": (".html", ".htm"), "netCDF": (".nc", ".h5", ".hdf5")}
_OTHER = (".flac", ".lvm", ".mat", ".npy", ".npz", ".pdf", ".png", ".py", ".tdms", ".toml", ".tsv", ".wav", ".xlsx")


def require_format(out: Path, written: str) -> None:
    """Refuse a name such as data.csv for a model. It would mislead, and may well replace a measurement."""
    foreign = set(_OTHER).union(*_OWN.values()).difference(_OWN[written])
    if out.suffix.lower() in foreign:
        raise pwhkit.PwhkitError(f"Cannot write {out}: the content is {written}. End the name in {_OWN[written][0]}.")
