"""The tree of a file's variables. A dictionary is a struct or a cell array, and a string is text."""

from collections.abc import Callable, Mapping
from math import prod
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pwhkit_plugins.readers._arrays import MOST_COLUMNS

DEEPEST = 16  # levels of structs and cells: more than data have, and an end to references that run in a circle


class Variable(NamedTuple):
    """An array that is loaded when it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    fields: Mapping[str, Any] = MappingProxyType({})
    """What is known of it, as arguments of `Collector.add`."""

    @classmethod
    def of(cls, values: Any, **fields: Any) -> "Variable":
        """Return an array that is already in memory."""
        return cls(np.shape(values), np.asarray(values).view, fields)

    def described(self, **fields: Any) -> "Variable":
        """Return the array with more that is known of it."""
        return self._replace(fields={**self.fields, **fields})

    @property
    def size(self) -> int:
        return prod(self.shape)


class Unreadable(NamedTuple):
    """A variable that gives no signal."""

    why: str


OBJECT = Unreadable("it is a MATLAB object of a class that is not read. Save its signals as plain vectors")
SPARSE = Unreadable("it is a sparse matrix. Save its columns as plain vectors")
TOO_LARGE = Unreadable(f"it is a cell or struct array of over {MOST_COLUMNS} elements, or nested too deeply")


def listed(items: list[Any]) -> Any:
    """Return the elements of a cell or struct array under their numbers, and a single one as itself."""
    return items[0] if len(items) == 1 else {str(number): item for number, item in enumerate(items, start=1)}


def elements(node: Any) -> list[Any]:
    """Return the items that `listed` was given."""
    return list(node.values()) if isinstance(node, dict) and all(map(str.isdigit, node)) else [node]


def text(node: Any) -> str:
    """Return a node that is text, and "" for any other."""
    return node if isinstance(node, str) else ""


def number(node: Any) -> float | None:
    """Return a node that is one real number."""
    if not isinstance(node, Variable) or node.size != 1:
        return None
    value = np.asarray(node.load())
    return float(value.item()) if value.dtype.kind in "iuf" else None


def has_objects(node: Any) -> bool:
    """Return whether a tree holds an object that was not read."""
    return any(map(has_objects, node.values())) if isinstance(node, dict) else node is OBJECT
