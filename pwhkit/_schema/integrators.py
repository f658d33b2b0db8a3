"""Poles at z = 1: denominators of the form A(z) = (1 − z⁻¹)ᵏ R(z)."""

import numpy as np

from pwhkit._schema.base import Array

_EPS = float(np.finfo(float).eps)
_RESOLUTION = 1e-6  # to which rounding must fix such a pole; many slow poles also bring A(1) down to rounding


def count_integrators(a: Array) -> int:
    """Return k: how often A(1) = Σ a is zero, to within the rounding of the coefficients, as 1 − z⁻¹ is divided out."""
    values = a.tolist()  # for so few, Python is quicker than numpy
    if abs(sum(values)) > 2 * len(a) * _EPS * sum(map(abs, values)):
        return 0
    count, rounding = 0, len(a) * _EPS * float(np.abs(a).sum())
    while len(a) > 1 and abs(a.sum()) <= rounding * len(a) ** count:
        count, a = count + 1, divided(a, 1)
    return count if count and rounding <= _RESOLUTION * abs(a.sum()) else 0


def divided(a: Array, count: int) -> Array:
    """Return R, which does not depend on the last `count` coefficients of A."""
    return integral(a, count)[: len(a) - count]


def multiplied(rest: Array, count: int) -> Array:
    """Return A. The last bits of R are cleared, so that the product is exact and the poles lie at exactly 1."""
    if not count:
        return rest
    grid = np.spacing(np.abs(rest).max()) * 2**count
    a = np.append(rest[0], np.round(rest[1:] / grid) * grid)
    return np.diff(np.pad(a, count), count)


def integral(signal: Array, count: int) -> Array:
    """Return `count` running sums along the first axis, from rest."""
    for _ in range(count):
        signal = np.cumsum(signal, axis=0)
    return signal


def trends(count: int, first: int, stop: int) -> Array:
    """Return the free responses of `count` integrators, 1, t, ..., as rows for first ≤ t < stop."""
    return np.arange(first, stop, dtype=float) ** np.arange(count)[:, None]
