"""MATLAB files: versions 4 to 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Channel, Reader
from pwhkit_plugins.readers._arrays import MOST_COLUMNS, Collector, as_text, joined, unit_of
from pwhkit_plugins.readers.hdf5 import members

_NUMERIC = re.compile(r"double|single|logical|u?int\d+|")
_DEEPEST = 16


class _Array(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]


class _Unreadable(NamedTuple):
    why: str


_OBJECT = _Unreadable(
    "it is a MATLAB object, such as a table or timeseries, or a sparse matrix. Save its columns as plain vectors"
)
_CROWDED = _Unreadable(f"it is a cell or struct array of over {MOST_COLUMNS} elements, or nested too deeply")


class Matlab(Reader):
    """MATLAB files of version 4 to 7.3: vectors and matrices, also within structs and cells."""

    name = "matlab"
    suffixes = (".mat",)
    signatures = (b"MATLAB ", b"Octave ")

    def recognizes(self, head: bytes) -> bool:
        return head.startswith(self.signatures) and head[126:128] in (b"IM", b"MI")

    def read(self, path: Path) -> list[Channel]:
        from scipy.io import matlab

        found = Collector()
        if matlab.matfile_version(str(path), appendmat=False)[0] == 2:
            import h5py

            with h5py.File(path, "r") as file:
                _gather(found, _from_hdf5(file, 0), "")
            return found.channels
        Collector().reserve(max(path.stat().st_size // 8, _declared_values(path)), "its last variable")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", matlab.MatReadWarning)  # every object is named "None"
            variables = matlab.loadmat(str(path), appendmat=False)
        _gather(found, {name: _from_scipy(data, 0) for name, data in variables.items() if name[:2] != "__"}, "")
        return found.channels


def _declared_values(path: Path) -> int:
    from scipy.io import whosmat

    try:
        listed = whosmat(str(path), appendmat=False)
    except TypeError:  # SciPy cannot list objects
        return 0
    return int(sum(np.prod(shape, dtype=float) for _, shape, kind in listed if kind != "sparse"))


def _gather(found: Collector, variables: Mapping[str, Any], group: str) -> None:
    """Add a tree of variables, in which a dictionary is a struct or a cell array."""
    texts = {name: value for name, value in variables.items() if isinstance(value, str)}
    for name, value in variables.items():
        if isinstance(value, dict):
            _gather(found, value, joined(group, name))
        elif isinstance(value, _Array):
            found.add(name, value.shape, value.load, group=group, unit=unit_of(name, texts))
        else:
            found.refuse(name, "it is text" if isinstance(value, str) else value.why, group)


def _listed(items: list[Any]) -> Any:
    """Return the elements of a cell or struct array under their numbers, and a single one as itself."""
    return items[0] if len(items) == 1 else {str(number): item for number, item in enumerate(items, start=1)}


def _from_scipy(data: Any, depth: int) -> Any:
    if not isinstance(data, np.ndarray) or type(data).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return _OBJECT
    if data.dtype.kind in "US":
        return as_text(data)
    if not data.dtype.hasobject:
        return _Array(data.shape, data.view)
    if data.size > MOST_COLUMNS or depth > _DEEPEST:
        return _CROWDED
    items = data.ravel(order="F")
    if fields := data.dtype.names:
        return _listed([{name: _from_scipy(item[name], depth + 1) for name in fields} for item in items])
    return _listed([_from_scipy(item, depth + 1) for item in items])


def _from_hdf5(node: Any, depth: int) -> Any:
    kind = as_text(node.attrs.get("MATLAB_class", ""))
    if depth > _DEEPEST:
        return _CROWDED
    if "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
        return _OBJECT
    if hasattr(node, "keys"):
        parts = {name: member for name, member in members(node, set()) if not name.startswith("#")}
        order = [field.tobytes().decode() for field in node.attrs.get("MATLAB_fields", [])]
        return {name: _from_hdf5(parts[name], depth + 1) for name in dict.fromkeys([*order, *parts]) if name in parts}
    if "MATLAB_empty" in node.attrs:  # its data are then its dimensions
        return _Unreadable("it is empty")
    if kind == "char":
        return np.ravel(node[()]).astype("<u2").tobytes().decode("utf-16-le", "replace") if node.size < 100 else ""
    if node.dtype.hasobject:  # references: a cell array, or one field of a struct array
        if node.size > MOST_COLUMNS:
            return _CROWDED
        return _listed([_from_hdf5(node.file[reference], depth + 1) for reference in np.ravel(node[()])])
    if not _NUMERIC.fullmatch(kind):
        return _OBJECT
    if node.dtype.names:
        return _Array(node.shape[::-1], lambda: (node["real"] + 1j * node["imag"]).T)
    return _Array(node.shape[::-1], lambda: np.transpose(node[()]))
