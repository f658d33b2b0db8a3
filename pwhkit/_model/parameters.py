"""A system's numbers as one vector."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import Branch, System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

Side = Literal["front", "back"]
SIDES: tuple[Side, Side] = ("front", "back")
_GROUPS = ("front.b", "back.b", "nonlinearity", "front.a", "back.a")
GAINS: dict[Side, str] = {"front": "nonlinearity.input_gain", "back": "nonlinearity.output_gain"}


class Parameters:
    """Every front `b`, back `b`, nonlinearity's parameters, front `a[1:]` and back `a[1:]`, then the offset.

    Model files store a covariance in this order. For FIR filters it is `Blocks.flat()` and the offset.

    The `gains` named, such as "branches[0].nonlinearity.input_gain", come before the offset, with the value 1. They
    stand for a scale that a nonlinearity holds outside its parameters, as a spline does in the places of its knots.
    """

    def __init__(self, system: System, gains: Collection[str] = ()) -> None:
        self._system = system
        self._places: dict[tuple[int, str], range] = {}
        values: list[float] = []
        for group in (*_GROUPS, *GAINS.values()):
            for index, branch in enumerate(system.branches):
                part = _group(branch, group) if group in _GROUPS else np.ones(int(name(index, group) in gains))
                self._places[index, group] = range(len(values), len(values) + len(part))
                values.extend(part)
        self.values: Array = np.array([*values, system.offset])

    def names(self) -> tuple[str, ...]:
        """Return a name for each value, such as "branches[0].front.b[3]"."""
        names = (
            name(index, group) + f"[{position + group.endswith('.a')}]" * (group in _GROUPS)
            for (index, group), places in self._places.items()
            for position in range(len(places))
        )
        return (*names, "offset")

    def places(self, branch: int, group: str = "") -> list[int]:
        """Return the positions of a branch's values; of those in "front", "back.b" and so on, if given."""
        return [
            place for key in (*_GROUPS, *GAINS.values()) if key.startswith(group) for place in self._places[branch, key]
        ]

    def filter(self, values: Array, branch: int, side: Side) -> Filter:
        """Return one filter at other values."""
        leading = getattr(self._system.branches[branch], side).a[0]
        b, a = (values[self.places(branch, f"{side}.{part}")] for part in "ba")
        return Filter(b=b, a=np.append(leading, a))

    def branch(self, values: Array, branch: int) -> Branch:
        """Return one branch at other values."""
        function = self._system.branches[branch].nonlinearity
        with blame(function):
            function = function.with_parameters(values[list(self._places[branch, "nonlinearity"])])
            if (gains := [float(values[self.places(branch, gain)].prod()) for gain in GAINS.values()]) != [1.0, 1.0]:
                function = function.rescaled(*gains) or function
        return Branch(nonlinearity=function, **{side: self.filter(values, branch, side) for side in SIDES})

    def system(self, values: Array) -> System:
        """Return the system at other values."""
        branches = tuple(self.branch(values, index) for index in range(len(self._system.branches)))
        return self._system.replace(branches=branches, offset=values[-1])


def name(branch: int, group: str) -> str:
    """Return the name of a group of a branch's values."""
    return f"branches[{branch}].{group}"


def _group(branch: Branch, group: str) -> Array:
    if group == "nonlinearity":
        with blame(branch.nonlinearity):
            return np.asarray(branch.nonlinearity.parameters(), dtype=float)
    block: Filter = getattr(branch, group[:-2])
    return block.b if group.endswith(".b") else block.a[1:]
