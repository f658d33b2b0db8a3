"""A model's numbers as one vector, for fitting, the covariance and files alike."""

import operator
from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import pairwise
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array, Schema, as_vector
from pwhkit._schema.filter import Filter
from pwhkit._schema.integrators import divided, multiplied

Leaf: TypeAlias = Filter | Nonlinearity | float | complex | Array
Whole = TypeVar("Whole", bound=Schema)

_KINDS = 128  # classes whose fields are remembered; asking pydantic each time would slow a search by a tenth


def map_leaves(value: Any, visit: Callable[[str, Any], Any], path: str = "") -> Any:
    """Return a value with `visit(path, leaf)` in place of each filter, nonlinearity, number and array in it."""
    if isinstance(value, tuple | list):
        items = [map_leaves(item, visit, f"{path}[{index}]") for index, item in enumerate(value)]
        return value if all(map(operator.is_, items, value)) else items
    kind: type = type(value)
    if (names := _inner_fields(kind)) is None:
        return visit(path, value)
    changes = {}
    for name in names:
        old = getattr(value, name)
        if (new := map_leaves(old, visit, f"{path}.{name}" if path else name)) is not old:
            changes[name] = new
    return value.replace(**changes) if changes else value


@lru_cache(maxsize=_KINDS)
def _inner_fields(kind: type) -> tuple[str, ...] | None:
    """Return the fields of a class that may hold leaves, or None if it is a leaf itself."""
    if issubclass(kind, Filter | Nonlinearity | float | complex | np.ndarray):
        return None
    fixed = ("sample_rate", *getattr(kind, "fixed", ()))
    return tuple(name for name in kind.model_fields if name not in fixed) if issubclass(kind, Schema) else ()


def leaves(model: Schema) -> dict[str, Leaf]:
    """Return a model's filters, nonlinearities and numbers, by their paths."""
    found: dict[str, Leaf] = {}
    map_leaves(model, found.setdefault)
    return found


class Layout(Generic[Whole]):
    """The values of a model, in groups: a filter's `b` and `a[1:]`, a nonlinearity's parameters, or a number or array.

    An array runs row by row, and a complex number gives its real and then its imaginary part.

    The groups follow the fields, unless the model orders them otherwise, and an offset comes last. The zeros of a
    filter's delay have their places, but are not `free`. Nor is one last coefficient of `a` for each integrator: those
    follow from the others.

    The `gains` named, such as "sensor.input_gain", come before the offset, with the value 1. They stand for a scale
    that a nonlinearity holds outside its parameters, as a spline does in the places of its knots.
    """

    def __init__(self, model: Whole, gains: Collection[str] = ()) -> None:
        self._model, self.leaves = model, leaves(model)
        parts = self._ordered_groups(gains)
        edges = np.cumsum([0, *map(len, parts.values())]).tolist()
        self.groups = {name: slice(*ends) for name, ends in zip(parts, pairwise(edges), strict=True)}
        self.values: Array = np.concatenate([[], *parts.values()])
        self.free = np.ones(len(self.values), dtype=bool)
        for path, leaf in self.leaves.items():
            if isinstance(leaf, Filter):
                self.free[self.groups[f"{path}.b"]][: leaf.delay] = False
                self.free[self.groups[f"{path}.a"]][len(leaf.a) - 1 - leaf.integrators :] = False
        for path, entries in getattr(model, "held_entries", {}).items():  # of arrays, counted row by row
            self.free[self.groups[path]][list(entries)] = False

    def _ordered_groups(self, gains: Collection[str]) -> dict[str, Array]:
        groups = {name: part for path, leaf in self.leaves.items() for name, part in _groups(path, leaf)}
        order = sorted(groups, key=getattr(self._model, "_group_rank", lambda _: 0))
        functions = [path for path, leaf in self.leaves.items() if isinstance(leaf, Nonlinearity)]
        possible = (f"{path}.{side}_gain" for side in ("input", "output") for path in functions)
        order += [gain for gain in possible if gain in gains]
        return {name: groups.get(name, np.ones(1)) for name in sorted(order, key=lambda name: name == "offset")}

    def names(self) -> tuple[str, ...]:
        """Return a name for each value, such as "filter.b[3]"."""
        names = []
        for name, group in self.groups.items():
            leaf = self.leaves.get(name)
            if isinstance(leaf, float | complex | np.ndarray):
                entries = [f"{name}{list(index) or ''}" for index in np.ndindex(np.shape(leaf))]
                parts = (".real", ".imag") if np.iscomplexobj(leaf) else ("",)
                names += [entry + part for entry in entries for part in parts]
            elif leaf is None and name.endswith("_gain"):
                names.append(name)
            else:
                first = int(leaf is None and name.endswith(".a"))
                names += [f"{name}[{first + index}]" for index in range(group.stop - group.start)]
        return tuple(names)

    def places(self, path: str) -> list[int]:
        """Return the positions of the values at a path or below it, such as "filter" or "filter.b"."""
        groups = (group for name, group in self.groups.items() if f"{name}.".startswith(f"{path}."))
        return [place for group in groups for place in range(group.start, group.stop)]

    def leaf(self, values: Array, path: str) -> Any:
        """Return one filter, nonlinearity or number at other values."""
        leaf = self.leaves[path]
        if isinstance(leaf, Filter):
            b = values[self.groups[f"{path}.b"]]
            a = np.append(leaf.a[0], values[self.groups[f"{path}.a"]])
            delay = 0 if b[: leaf.delay].any() else leaf.delay
            count = leaf.integrators
            return Filter.from_taps(b[delay:], multiplied(divided(a, count), count), delay)
        own = values[self.groups[path]]
        if not isinstance(leaf, Nonlinearity):
            numbers = np.array(own, float).view(complex) if np.iscomplexobj(leaf) else own
            return numbers.reshape(leaf.shape) if isinstance(leaf, np.ndarray) else numbers[0].item()
        gains = [values[self.groups.get(f"{path}.{side}_gain", slice(0))].prod() for side in ("input", "output")]
        with blame(leaf):
            function = leaf.with_parameters(own)
            return function if gains == [1, 1] else function.rescaled(*map(float, gains)) or function

    def model(self, values: Array) -> Whole:
        """Return the model at other values."""
        changed: Whole = map_leaves(self._model, lambda path, _: self.leaf(values, path))
        return changed


def _groups(path: str, leaf: Leaf) -> list[tuple[str, Array]]:
    if isinstance(leaf, Filter):
        return [(f"{path}.b", leaf.b), (f"{path}.a", leaf.a[1:])]
    if isinstance(leaf, Nonlinearity):
        with blame(leaf):
            return [(path, as_vector(leaf.parameters(), "parameters()"))]
    return [(path, np.ravel(leaf).view(float) if np.iscomplexobj(leaf) else np.ravel(leaf))]
