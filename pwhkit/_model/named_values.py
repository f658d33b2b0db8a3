"""A model's fitted numbers, under the names by which a program reads them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import Layout
from pwhkit._schema.base import Array, Schema

_FEWEST_BREAKS = 3  # of more, the outer two only end the first and the last piece
_KNOT_DIGITS = 3  # after the first of the knots' range: enough to tell hundreds apart


def named_values(layout: Layout[Any]) -> dict[str, float]:
    """Return the numbers of each filter, nonlinearity and field, in the order of the model's fields."""
    names = layout.names()
    found: dict[str, float] = {}
    for path in sorted(layout.leaves, key=lambda path: path == "offset"):
        if isinstance(layout.leaves[path], Nonlinearity):
            found |= curve_values(layout, layout.values, path)
        else:
            found |= {names[place]: float(layout.values[place]) for place in layout.places(path) if layout.free[place]}
    return found


def curve_values(layout: Layout[Any], values: Array, path: str) -> dict[str, float]:
    """Return the fields of a nonlinearity at some values, or its parameters if no field holds a number.

    The two may differ, as when a width is fitted as its logarithm. Knots that move with a filter's gain are no
    estimates of anything, so such a function gives its value at fixed inputs beside them, as in "curve(0.5)".
    """
    function, own = layout.leaf(values, path), layout.leaves[path]
    if isinstance(own, Nonlinearity) and f"{path}.input_gain" in layout.groups and (pieces := own.pieces()):
        knots = pieces[0][1:-1] if len(pieces[0]) > _FEWEST_BREAKS else pieces[0]
        decimals = _KNOT_DIGITS - int(np.floor(np.log10(np.ptp(knots))))
        return {f"{path}({v:z.12g})": float(function(v)) for v in np.round(knots, decimals).tolist()}
    fields = dict(_numbers(path, dict(function)))
    return fields or {f"{path}[{index}]": float(value) for index, value in enumerate(values[layout.groups[path]])}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    if isinstance(value, float | np.floating):
        yield name, float(value)
    elif isinstance(value, Schema | dict):
        for field, part in dict(value).items():
            yield from _numbers(f"{name}.{field}", part)
    elif isinstance(value, tuple | list) or np.ndim(value):
        for index, part in enumerate(value):
            yield from _numbers(f"{name}[{index}]", part)
