"""Arrays, structs and cells, as SciPy and h5py give them, to a tree."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pwhkit_plugins.readers._arrays import MOST_COLUMNS
from pwhkit_plugins.readers._attributes import as_text
from pwhkit_plugins.readers._matlab.tree import DEEPEST, OBJECT, SPARSE, TOO_LARGE, Unreadable, Variable, listed
from pwhkit_plugins.readers.hdf5 import members, stored_values

_NUMERIC = re.compile(r"double|single|logical|u?int\d+|")
_LONGEST_TEXT = 100  # characters: names and units are shorter


def from_numpy(data: Any, depth: int = 0, objects: Callable[[Any, int], Any] = lambda *_: OBJECT) -> Any:
    """Return the tree of a loaded variable. `objects` gives that of anything but a plain array."""
    if depth > DEEPEST:
        return TOO_LARGE
    if hasattr(data, "toarray"):
        return SPARSE
    if not isinstance(data, np.ndarray) or type(data).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return objects(data, depth)
    if data.dtype.kind in "UST":
        return as_text(data) if data.size <= 1 else Variable.of(data)
    if not data.dtype.hasobject:
        return Variable.of(data)
    if data.size > MOST_COLUMNS:
        return TOO_LARGE
    items = data.ravel(order="F")
    if fields := data.dtype.names:
        return listed([{name: from_numpy(item[name], depth + 1, objects) for name in fields} for item in items])
    return listed([from_numpy(item, depth + 1, objects) for item in items])


def from_hdf5(node: Any, depth: int = 0) -> Any:
    """Return the tree of a group or dataset in a file of version 7.3."""
    kind = as_text(node.attrs.get("MATLAB_class", ""))
    if depth > DEEPEST:
        return TOO_LARGE
    if "MATLAB_sparse" in node.attrs:
        return SPARSE
    if "MATLAB_object_decode" in node.attrs:
        return OBJECT
    if hasattr(node, "keys"):
        parts = {name: part for name, part in members(node) if not name.startswith("#") and not isinstance(part, str)}
        order = [field.tobytes().decode() for field in node.attrs.get("MATLAB_fields", [])]
        fields = {name: from_hdf5(parts[name], depth + 1) for name in dict.fromkeys([*order, *parts]) if name in parts}
        return _by_element(fields, node.name) if parts and all(map(_is_field_of_array, parts.values())) else fields
    if "MATLAB_empty" in node.attrs:  # its data are then its dimensions
        return Unreadable("it is empty")
    if kind == "char":
        codes = np.ravel(stored_values(node) if node.size < _LONGEST_TEXT else [])
        return codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
    if node.dtype.hasobject:  # references: a cell array, or one field of a struct array
        if node.size > MOST_COLUMNS:
            return TOO_LARGE
        return listed([from_hdf5(node.file[reference], depth + 1) for reference in np.ravel(stored_values(node))])
    return Variable(node.shape[::-1], lambda: stored_values(node).T) if _NUMERIC.fullmatch(kind) else OBJECT


def _is_field_of_array(node: Any) -> bool:
    is_references = not hasattr(node, "keys") and node.dtype.hasobject
    return bool(is_references and "MATLAB_class" not in node.attrs and 1 < node.size <= MOST_COLUMNS)


def _by_element(fields: dict[str, Any], path: str) -> dict[str, Any]:
    """Return a struct array, which is stored field by field, as its elements. Each array keeps its stored path too."""
    structs: dict[str, Any] = {}
    for name, values in fields.items():
        for number, value in values.items() if isinstance(values, dict) else ():
            stored = (f"{path.strip('/')}/{name}/{number}",)
            structs.setdefault(number, {})[name] = (
                value.described(aliases=stored) if isinstance(value, Variable) else value
            )
    return structs
