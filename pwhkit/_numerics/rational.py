"""Rational filters fitted to signals."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pwhkit._errors import PwhkitError
from pwhkit._numerics.precision import IMPULSE_FLOOR, TINY
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter, is_stable

_ONE = np.ones(1)
_LARGEST_RADIUS = 1 - 1e-5  # of a pole: its response then still dies away within the longest that a filter may have
_LEAST_PIVOT = 1e-5  # of a Cholesky factor of unit columns, above which one correction gives the accuracy of QR
_RCOND = 1e-13  # just above rounding


def rational_fit(
    x: Array, y: Array, zeros: int, poles: int, *, decay: float = 0.5, iterations: int = 6
) -> tuple[Filter, float]:
    """Return a stable filter that maps x close to y, and the share of y's variance that it misses.

    This is Steiglitz and McBride's iteration (1965). For two vectors of one length, each step solves

        min ‖(A y − B x) / A₀‖²

    for B of degree `zeros` and A of degree `poles`, where A₀ is the step before's A. The first A₀ has up to two poles
    at `decay`. An offset and the filter's initial state are solved for alongside.
    """
    from pwhkit._numerics.columns import Columns, tiles_of

    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape or not len(x):
        raise PwhkitError(f"x and y must be vectors of one length, and not empty, but are {x.shape} and {y.shape}.")
    if min(zeros, poles, iterations) < 0:
        raise PwhkitError(f"zeros, poles and iterations must be at least 0, not {zeros}, {poles} and {iterations}.")
    impulse = np.eye(1, len(x))[0] + IMPULSE_FLOOR
    a = np.zeros(poles + 1)
    a[: min(poles, 2) + 1] = (1.0, -decay) if poles == 1 else (1.0, -2 * decay, decay**2)[: poles + 1]
    # The columns: x at each lag, the constant, the impulse at each lag, and y at each lag from 0.
    states = max(zeros, poles) if poles else 0
    output = zeros + 2 + states
    count = output + 1 + poles
    given, columns = Columns(len(x), count), Columns(len(x), count, poles)
    every = tiles_of(range(count))
    for column, lags, signal in ((0, zeros + 1, x), (zeros + 2, states, impulse), (output, poles + 1, y)):
        given.set_lagged(column, lags, signal, 0)
    given.rows[zeros + 1] = 1.0
    for step in range(iterations if poles else 0, -1, -1):
        columns.rows[:] = given.rows
        columns.recur(every, a, None)
        if step:
            solution = _regression(columns.rows, output)
            a = _stabilized(np.concatenate((_ONE, -solution[output + 1 :])), a)
    rows = columns.rows[: output + 1]
    rows[output] = y
    solution = _regression(rows, output)
    return Filter(b=solution[: zeros + 1], a=a), float(np.var(solution @ rows) / (y.var() or 1.0))


def _regression(rows: Array, target: int) -> Array:
    """Return c, with c[target] = −1, that makes c @ rows least.

    The normal equations, corrected once from their residual (Björck, 1987), take a third of the time of `lstsq`.
    """
    from pwhkit._numerics.columns import products

    ((square, right),) = products(rows, rows[target])
    sizes = np.sqrt(square.diagonal()) + TINY
    gains = 1 / sizes
    gains[target] = 0.0
    matrix, solution = square * gains[:, None] * gains, np.zeros(len(rows))
    matrix[target, target], solution[target] = 1.0, -1.0
    factor, failed = dpotrf(matrix)
    if not failed and factor.diagonal().min() > _LEAST_PIVOT:
        solution += gains * dpotrs(factor, gains * right)[0]
        return np.asarray(solution - gains * dpotrs(factor, gains * (rows @ (solution @ rows)))[0])
    return np.asarray(solution + gains * np.linalg.lstsq(rows.T * gains, rows[target], rcond=_RCOND)[0])


def _stabilized(a: Array, fallback: Array) -> Array:
    """Mirror the poles that lie outside the unit circle."""
    if is_stable(a / _LARGEST_RADIUS ** np.arange(len(a))):
        return a
    roots = np.roots(a)
    radius = np.abs(roots) + TINY
    inside = np.atleast_1d(np.poly(roots * np.minimum(np.minimum(radius, 1 / radius), _LARGEST_RADIUS) / radius)).real
    return np.ascontiguousarray(inside) if Filter(b=_ONE, a=inside).is_stable else fallback
