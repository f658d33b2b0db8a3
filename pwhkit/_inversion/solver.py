"""The input for a wanted output: by iterative learning control, and then by Gauss-Newton steps."""

from copy import copy
from typing import NamedTuple

import numpy as np

from pwhkit._inversion.limits import Limits
from pwhkit._inversion.linear_inverse import LinearInverse
from pwhkit._inversion.newton import newton
from pwhkit._inversion.plant import Plant
from pwhkit._schema.base import Array

_EXACT = 1e-18  # the relative mean square error at which to stop
_ROUNDS, _STEPS = 3, 40  # linearizations, and the most steps of learning with each
_LEARNING_RATE = 0.7  # converges where the local gain is up to 2 / 0.7 times the mean gain
_DIVERGING = 1.1  # of the least error so far
_WIDEST_BAND = 600  # lags. The work of a Gauss-Newton step grows with their square.
_JACOBIAN_VALUES = 4_000_000  # held at a time; a longer signal is solved in blocks
_SHORTEST_BLOCK = 4  # overlaps, so that at most a third of the work is done twice


class Inverse(NamedTuple):
    """An input, what it leaves of the wanted output's rate, and the linear inverse around it."""

    z: Array
    error: Array
    linear: LinearInverse


def solve(plant: Plant, wanted: Array, limits: Limits, typical: Array) -> Inverse:
    """Return the input within the limits whose output is nearest to `wanted`. `typical` is a rough guess."""
    z = limits.projected(np.full_like(wanted, typical.mean(axis=0)))
    around = limits.projected(typical)
    enough = _EXACT * float(np.mean(plant.rate(wanted) ** 2)) + float(np.finfo(float).tiny)
    for _ in range(_ROUNDS):
        linear = LinearInverse(plant, around)
        z = around = _learned(plant, z, wanted, limits, linear, enough)
    if plant.lags <= _WIDEST_BAND:
        z = _in_blocks(plant, z, wanted, limits, linear.interior, enough)
    return Inverse(z, plant.error(z, wanted), linear)


def _learned(plant: Plant, z: Array, wanted: Array, limits: Limits, linear: LinearInverse, enough: float) -> Array:
    """Return the best of the steps z ← z − rate · K⁻¹ e, for the error e and the mean linear response K.

    This is iterative learning control (Bristow, Tharayil and Alleyne, IEEE Control Systems Magazine 26(3), 2006).
    The steps need no slope of their own, so they cross dead zones and dips in which a descent would stay.
    """
    error, rate, interior = plant.error(z, wanted), _LEARNING_RATE, linear.interior
    best, best_error, least = z, error, np.mean(error[interior] ** 2)
    for _ in range(_STEPS):
        if least <= enough:
            break
        z = limits.projected(z - rate * linear(error))
        error = plant.error(z, wanted) if np.isfinite(z).all() else np.full_like(z, np.inf)
        cost = np.mean(error[interior] ** 2)
        if cost < least:
            best, best_error, least = z, error, cost
        elif not cost < _DIVERGING * least:
            z, error, rate = best, best_error, rate / 2
    return best


def _in_blocks(plant: Plant, z: Array, wanted: Array, limits: Limits, interior: slice, enough: float) -> Array:
    """Run `newton` on overlapping blocks, and keep the part of each that its own ends do not disturb."""
    before, after = interior.start, len(z) - interior.stop
    overlap = 2 * (before + after)
    length = max(_JACOBIAN_VALUES // (plant.lags * z.shape[1] ** 2), _SHORTEST_BLOCK * overlap)
    solved, later = z.copy(), copy(plant)
    later.initial = "steady"
    for first in range(0, len(z), length):
        start, stop = max(first - overlap, 0), min(first + length + overlap, len(z))
        own, block = later if start else plant, solved[start:stop]
        # The block's target also makes up for the past that its simulation lacks.
        target = wanted[start:stop] + own.output(block) - plant.output(solved[:stop])[start:]
        found = newton(own, block, target, limits, slice(before, stop - start - after), enough)
        solved[first:stop] = found[first - start :]
    return solved
