"""The numbers of a state-space model as one vector, and which of them a fit may change."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pwhkit import Array, Nonlinearity
from pwhkit_plugins.state_space.loop import Mask

_MATRICES = ("a", "b", "c", "d")


def curve_path(index: int) -> str:
    """Return the name of a nonlinearity within the model."""
    return f"nonlinearities[{index}]"


class Values:
    """a, b, c, d, the biases, each nonlinearity's parameters, the rate and the offset: the order of `parameters()`.

    The loop counts the same values in another order, as the system matrix [a b; c d] runs row by row. `in_loop` gives
    each value's place there.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._functions: Sequence[Nonlinearity] = fields["nonlinearities"]
        self._parts = {name: fields[name] for name in (*_MATRICES, "bias")}
        self._parts |= {curve_path(r): function.parameters() for r, function in enumerate(self._functions)}
        self._parts |= {name: fields[name] for name in ("rate", "offset")}
        edges = np.cumsum([0, *map(np.size, self._parts.values())]).tolist()
        self.groups = {name: slice(*ends) for name, ends in zip(self._parts, pairwise(edges), strict=True)}
        self.all: Array = np.concatenate([np.ravel(part) for part in self._parts.values()], dtype=float)
        self.free: Mask = np.ones(len(self.all), dtype=bool)
        for name, entries in fields["held_entries"].items():
            if name not in self.groups or not all(0 <= entry < np.size(self._parts[name]) for entry in entries):
                raise ValueError(f"held_entries names {name!r} at {entries}, and the model has no such values")
            self.free[self.groups[name]][list(entries)] = False
        states, size = len(fields["a"]), self.groups["d"].stop
        grid = np.arange(size).reshape(states + len(fields["c"]), -1)
        corners = grid[:states, :states], grid[:states, states:], grid[states:, :states], grid[states:, states:]
        self.in_loop = np.concatenate([*(corner.ravel() for corner in corners), np.arange(size, len(self.all))])

    def free_in_loop(self) -> Mask:
        """Return `free` in the loop's order, without the rate and the offset."""
        return np.asarray(self.free[np.argsort(self.in_loop)][: self.groups["rate"].start])

    def held_entries(self, free: Mask) -> dict[str, tuple[int, ...]]:
        """Return the model's field of this name, for another choice of free values."""
        held = {name: tuple(np.flatnonzero(~free[group]).tolist()) for name, group in self.groups.items()}
        return {name: entries for name, entries in held.items() if entries}

    def fields(self, parameters: Array) -> dict[str, Any]:
        """Return the model's fields at other values of the free parameters."""
        values = self.all.copy()
        values[self.free] = parameters
        values.flags.writeable = False
        parts = {name: values[group].reshape(np.shape(self._parts[name])) for name, group in self.groups.items()}
        functions = [function.with_parameters(parts.pop(curve_path(r))) for r, function in enumerate(self._functions)]
        numbers = {name: part if part.ndim else float(part) for name, part in parts.items()}
        return numbers | {"nonlinearities": tuple(functions)}


def completed(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Check that a model's sizes agree, and return the fields that follow from the others where they were left out."""
    a, b, c, d = (fields[name] for name in _MATRICES)
    count = len(fields["nonlinearities"])
    if any(matrix.ndim != 2 for matrix in (a, b, c, d)) or not len(a):
        raise ValueError("a, b, c and d must be matrices, with at least one state")
    if a.shape != (len(b), c.shape[1]) or len(a) != a.shape[1] or d.shape != (len(c), b.shape[1]):
        raise ValueError(f"[a b; c d] must form one matrix, but the shapes are {[m.shape for m in (a, b, c, d)]}")
    outputs, inputs = len(d) - count, d.shape[1] - count
    if min(outputs, inputs) < 1:
        raise ValueError(f"d is {d.shape}, and needs a row and a column beyond those of the {count} nonlinearities")
    backward = np.zeros(d.shape, dtype=bool)
    backward[outputs:, inputs:] = ~np.tri(count, k=-1, dtype=bool)
    if d[backward].any():
        raise ValueError("d may lead from a nonlinearity only to later ones. Let other loops pass through a state")
    if len(fields["ranges"]) not in (0, count):
        raise ValueError(f"ranges must be empty, or have a pair for each of the {count} nonlinearities")
    held = {name: set(entries) for name, entries in fields["held_entries"].items()}
    held.setdefault("d", set()).update(np.flatnonzero(backward).tolist())
    if not fields["integrations"]:
        if np.any(fields["rate"]):
            raise ValueError("a rate needs integrations. Give the constant as the offset")
        held["rate"] = set(range(outputs))
    sizes = {"offset": outputs, "rate": outputs, "input_offset": inputs}
    levels = {name: _each(fields[name], size, name) for name, size in sizes.items()}
    return {name: level if len(level) > 1 else float(level[0]) for name, level in levels.items()} | {
        "bias": _each(fields["bias"], count, "bias"),
        "held_entries": {name: tuple(sorted(held[name])) for name in sorted(held) if held[name]},
    }


def _each(given: Any, size: int, name: str) -> Array:
    if np.shape(given) not in ((), (size,)):
        raise ValueError(f"{name} must be one number or a vector of {size}, but has shape {np.shape(given)}")
    return np.broadcast_to(given, size)
