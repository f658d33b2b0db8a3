"""HDF5 files."""

import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Channel, PwhkitError, Reader, decode_text
from pwhkit_plugins.readers._arrays import Collector, joined
from pwhkit_plugins.readers._attributes import as_text, decoded, stated_rate, stated_start, unit_and_notes

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OF_THE_GROUP = ("YInc", "YOrg", "YUnits", "XOrg")  # Keysight puts them on the group that holds a channel's data


class _Dataset(NamedTuple):
    path: str
    node: Any
    attributes: dict[str, Any]
    rate: float | None


class Hdf5(Reader):
    """HDF5: vectors, matrices and compound tables in any group, with the rate, scale and units in their attributes."""

    name = "hdf5"
    suffixes = (".h5", ".hdf5", ".hdf", ".he5")

    def recognizes(self, head: bytes) -> bool:
        signed = any(head.startswith(SIGNATURE, offset) for offset in (0, 512, 1024, 2048))  # after a user block
        return signed and not head.startswith(b"MATLAB") and b"_NCProperties" not in head

    def read(self, path: Path) -> list[Channel]:
        import h5py

        found = Collector()
        links: dict[str, str] = {}
        with h5py.File(path, "r") as file:
            for dataset in list(_datasets(file, "", None, {file.id: ""}, links)):
                _add(found, dataset, links)
        return found.channels


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield each member's name and object, or for a soft link its target's path. Other files are never opened."""
    import h5py

    for stored in group.id:
        name, link = decode_text(stored), group.id.links.get_info(stored).type
        if link == h5py.h5l.TYPE_SOFT:
            yield name, decode_text(group.id.links.get_val(stored))
        elif link == h5py.h5l.TYPE_HARD:
            member = group[stored]
            if isinstance(member, h5py.Group) or (isinstance(member, h5py.Dataset) and member.shape is not None):
                yield name, member


def stored_values(dataset: Any) -> Any:
    """Return the array of a dataset whose data are all within its file."""
    import h5py

    sources = dataset.virtual_sources() if dataset.is_virtual else []
    if dataset.external or not all(s.file_name == "." and _is_plain(dataset.file, s.dset_name) for s in sources):
        raise PwhkitError("its data lie in another file, or are absent. Read the file that holds them")
    if lacking := [code for code in _filters(dataset) if not h5py.h5z.filter_avail(code)]:
        raise PwhkitError(f"it is compressed by the HDF5 filter {lacking[0]}. Save it with gzip, or uncompressed")
    return np.asarray(dataset[()])


def _filters(dataset: Any) -> list[int]:
    creation = dataset.id.get_create_plist()
    return [creation.get_filter(place)[0] for place in range(creation.get_nfilters())]


def _is_plain(node: Any, path: str) -> bool:
    """Return whether hard links lead from a group to a dataset that holds its own data."""
    for name in filter(None, path.split("/")):
        node = dict(members(node)).get(name) if hasattr(node, "keys") else None
    return hasattr(node, "is_virtual") and not node.is_virtual and not node.external


def _datasets(
    group: Any, path: str, rate: float | None, seen: dict[Any, str], links: dict[str, str]
) -> Iterator[_Dataset]:
    """Yield each dataset once. `links` gathers every other path, with the one that it stands for."""
    outer = _attributes(group)
    rate, inherited = stated_rate(outer) or rate, {key: outer[key] for key in _OF_THE_GROUP if key in outer}
    for name, member in members(group):
        place = joined(path, name)
        if isinstance(member, str):
            links[place] = posixpath.normpath(posixpath.join("/", path, member)).strip("/")
        elif seen.setdefault(member.id, place) != place:
            links[place] = seen[member.id]
        elif hasattr(member, "keys"):
            yield from _datasets(member, place, rate, seen, links)
        else:
            attributes = inherited | _attributes(member)
            yield _Dataset(place, member, attributes, stated_rate(attributes) or rate)


def _add(found: Collector, dataset: _Dataset, links: dict[str, str]) -> None:
    path, node, attributes, rate = dataset
    if as_text(attributes.get("NAME", "")).startswith("This is a netCDF dimension"):
        return
    others = [link + path.removeprefix(target) for link, target in links.items() if f"{path}/".startswith(f"{target}/")]
    name = posixpath.basename(min([path, *others], key=lambda place: place.count("/")))
    try:
        dtype = node.dtype
    except (TypeError, ValueError):
        found.refuse(name, "it is of a type that NumPy lacks", posixpath.dirname(path))
        return
    labels: Any = next((attributes[key] for key in ("columns", "channel_names", "channels") if key in attributes), [])
    found.reserve_table(name, node.size, dtype)
    found.add(
        name,
        node.shape,
        lambda: decoded(stored_values(node), attributes),
        columns=[as_text(label) for label in np.ravel(labels)],
        units=[as_text(unit) for unit in np.ravel(attributes.get("units", []))],
        group=posixpath.dirname(path),
        aliases=(path, *others) if others else (),
        sample_rate=rate,
        start=stated_start(attributes),
        **unit_and_notes(name, dtype, attributes),
    )


def _attributes(member: Any) -> dict[str, Any]:
    attributes = {}
    for key in member.attrs:
        try:
            attributes[as_text(key)] = member.attrs[key]
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
    return attributes
