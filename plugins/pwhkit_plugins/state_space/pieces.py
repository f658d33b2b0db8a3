"""Any nonlinearity as a piecewise polynomial, which is the one form that the compiled loop evaluates."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from pwhkit import Array, Nonlinearity

_DEGREE = 11  # a smooth curve then needs a few dozen pieces
_TOLERANCE = 1e-11  # of the function's size: about what the change to powers loses in rounding
_PARTS = 4  # into which a piece is split
_MOST_SPLITS = 20  # of one piece, which locates a jump to 12 digits
_MOST_PIECES = 20_000  # in one round; a function that is noisy in itself would be split without end
_NARROWEST_OCTAVE = -2  # the first pieces beside zero are a quarter wide, for an input of about unit size
_USUAL_REACH = 4.0  # the size of a function is measured within this


def joined_tables(functions: Sequence[Nonlinearity], reach: float) -> tuple[Array, Array]:
    """Return where each function's pieces begin, and all pieces: left end, origin, coefficients of falling powers."""
    tables = [_table(function, reach) for function in functions]
    edges = np.cumsum([0, *map(len, tables)])
    joined = np.zeros((edges[-1], max((table.shape[1] for table in tables), default=2)))
    for first, table in zip(edges, tables, strict=False):
        rows = joined[first : first + len(table)]
        rows[:, :2], rows[:, 2 - table.shape[1] :] = table[:, :2], table[:, 2:]
    return edges, joined


def _table(function: Nonlinearity, reach: float) -> Array:
    if (series := function.power_series()) is not None:
        return np.array([[0.0, 0.0, *(series.get(power, 0.0) for power in range(max(series, default=0), -1, -1))]])
    if (pieces := function.pieces()) is not None:
        breaks, coefficients = pieces
        return np.column_stack([breaks[:-1], breaks[:-1], np.transpose(coefficients)])
    with np.errstate(all="ignore"):
        return _interpolated(function, reach)


def _interpolated(function: Nonlinearity, reach: float) -> Array:
    """Interpolate at Chebyshev points on each octave of ±reach, and split pieces until their last terms are negligible.

    No piece depends on the reach, so a run gives the same output however it is divided into blocks.
    """
    nodes, to_chebyshev, to_powers = _basis()
    octaves = 2.0 ** np.arange(_NARROWEST_OCTAVE, np.ceil(np.log2(max(reach, _USUAL_REACH))) + 1)
    edges = np.concatenate([-octaves[::-1], [0.0], octaves])
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    size, done = None, []
    for splits in range(_MOST_SPLITS + 1):
        points = centres[:, None] + radii[:, None] * nodes
        values = np.reshape(function.value(points.ravel()), points.shape)
        finite = np.isfinite(values)
        largest = np.where(finite, np.abs(values), 0.0).max(axis=1)
        if size is None:
            size = largest[np.abs(centres) < _USUAL_REACH].mean()
        terms = values @ to_chebyshev
        is_exact = np.abs(terms[:, -2:]).sum(axis=1) <= _TOLERANCE * np.maximum(largest, size)
        is_done = is_exact | ~finite.any(axis=1) | (splits == _MOST_SPLITS) | (len(centres) > _MOST_PIECES)
        powers = terms @ to_powers / radii[:, None] ** np.arange(_DEGREE, -1, -1)
        done.append(np.column_stack([centres - radii, centres, powers])[is_done])
        if is_done.all():
            break
        centres, radii = centres[~is_done], radii[~is_done] / _PARTS
        centres = (centres[:, None] + radii[:, None] * np.arange(1 - _PARTS, _PARTS, 2)).ravel()
        radii = np.repeat(radii, _PARTS)
    table = np.vstack(done)
    return table[np.argsort(table[:, 0])]


@cache
def _basis() -> tuple[Array, Array, Array]:
    """Return the nodes, and the matrices from values there to Chebyshev terms, and from those to falling powers."""
    nodes = chebyshev.chebpts2(_DEGREE + 1)
    powers = [np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k))[::-1] for k, row in enumerate(np.eye(_DEGREE + 1))]
    return nodes, np.asarray(np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)).T), np.array(powers)
