"""HDF5 files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Channel, Reader
from pwhkit_plugins.readers._arrays import Collector, as_text, joined, stated_rate, stated_unit

SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Hdf5(Reader):
    """HDF5: vectors, matrices and compound tables in any group, with the rate and units in their attributes."""

    name = "hdf5"
    suffixes = (".h5", ".hdf5", ".hdf", ".he5")

    def recognizes(self, head: bytes) -> bool:
        signed = any(head.startswith(SIGNATURE, offset) for offset in (0, 512, 1024, 2048))  # after a user block
        return signed and not head.startswith(b"MATLAB") and b"_NCProperties" not in head

    def read(self, path: Path) -> list[Channel]:
        import h5py

        found = Collector()
        with h5py.File(path, "r") as file:
            _gather(found, file, "", None, {file.id})
        return found.channels


def members(group: Any, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each member of a group once. Links and data that lead to other files are not followed."""
    import h5py

    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            member = group[name]
            is_data = isinstance(member, h5py.Dataset) and not member.external and not member.is_virtual
            if member.id not in seen and (isinstance(member, h5py.Group) or (is_data and member.shape is not None)):
                seen.add(member.id)
                yield name, member


def _gather(found: Collector, group: Any, path: str, rate: float | None, seen: set[Any]) -> None:
    rate = stated_rate(_attributes(group)) or rate
    for name, member in members(group, seen):
        if hasattr(member, "keys"):
            _gather(found, member, joined(path, name), rate, seen)
        else:
            _add(found, name, member, path, rate)


def _add(found: Collector, name: str, dataset: Any, path: str, rate: float | None) -> None:
    attributes = _attributes(dataset)
    if as_text(attributes.get("NAME", "")).startswith("This is a netCDF dimension"):
        return

    def load() -> Any:
        values = np.asarray(dataset[()])
        if values.dtype.kind not in "iuf":
            return values
        missing = np.isin(values, attributes.get("_FillValue", [])) | np.isin(
            values, attributes.get("missing_value", [])
        )
        scaled = values * np.float64(attributes.get("scale_factor", 1.0)) + attributes.get("add_offset", 0.0)
        return np.where(missing, np.nan, scaled)

    labels: Any = next((attributes[key] for key in ("columns", "channel_names", "channels") if key in attributes), [])
    found.reserve(dataset.size * (dataset.dtype.itemsize // 16), repr(name))  # the fields of a table
    found.add(
        name,
        dataset.shape,
        load,
        columns=[as_text(label) for label in np.ravel(labels)],
        group=path,
        unit=stated_unit(attributes),
        sample_rate=stated_rate(attributes) or rate,
    )


def _attributes(member: Any) -> dict[str, Any]:
    attributes = {}
    for key in member.attrs:
        try:
            attributes[key] = member.attrs[key]
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
    return attributes
