"""Piecewise cubics, compiled. Importing this module loads numba.

Piece 0 lies left of the first knot, and piece i + 1 starts at knot i. Each is a polynomial in the distance from its
knot, and a table holds the coefficients of falling powers.
"""

from typing import Any

import numpy as np
from numba import types

from pwhkit import Array
from pwhkit.numerics import compiled

_VECTOR, _TABLE, _TABLES = (types.Array(types.float64, axes, "C", readonly=True) for axes in (1, 2, 3))
_PIECES = types.uint8[::1]  # the piece of each sample
_MOST_KNOTS = 255  # that such a byte can count


@compiled(types.void(_VECTOR, _VECTOR, _PIECES))
def _count_knots_below(knots: Array, v: Array, pieces: Any) -> None:
    """Counting them all runs in vector registers, and so beats a bisection, whose branches cannot be predicted."""
    for knot in range(len(knots)):
        position = knots[knot]
        for t in range(len(v)):
            pieces[t] += np.uint8(v[t] >= position)


@compiled(types.void(_VECTOR, _TABLE, _VECTOR, _PIECES, types.float64[::1]))
def _horner(origins: Array, table: Array, v: Array, pieces: Any, out: Array) -> None:
    for t in range(len(v)):
        i = pieces[t]
        d = v[t] - origins[i]
        out[t] = ((table[0, i] * d + table[1, i]) * d + table[2, i]) * d + table[3, i]


@compiled(types.void(_VECTOR, _TABLES, _VECTOR, _PIECES, types.float64[:, ::1]))
def _horner_of_many(origins: Array, tables: Array, v: Array, pieces: Any, out: Array) -> None:
    for t in range(len(v)):
        i = pieces[t]
        d = v[t] - origins[i]
        for j in range(out.shape[1]):
            out[t, j] = ((tables[0, i, j] * d + tables[1, i, j]) * d + tables[2, i, j]) * d + tables[3, i, j]


def evaluated(origins: Array, table: Array, v: Array) -> Array:
    """Return the cubics at `v`. `origins` has each piece's knot, and `table` the shape (4, pieces, ...)."""
    v = np.asarray(v, float, order="C")
    if v.ndim != 1 or len(origins) - 1 > _MOST_KNOTS:
        return _by_bisection(origins, table, v)
    pieces, out = np.zeros(len(v), np.uint8), np.empty((len(v), *table.shape[2:]))
    _count_knots_below(origins[1:], v, pieces)
    (_horner if table.ndim == 2 else _horner_of_many)(origins, table, v, pieces, out)
    return out


def _by_bisection(origins: Array, table: Array, v: Array) -> Array:
    """Do as `evaluated`, more slowly, for any number of knots and any shape of `v`."""
    pieces = np.searchsorted(origins[1:], v, "right")
    d = np.reshape(v - origins[pieces], v.shape + (1,) * (table.ndim - 2))
    cubic, square, linear, constant = table[:, pieces]
    return np.asarray(((cubic * d + square) * d + linear) * d + constant)
