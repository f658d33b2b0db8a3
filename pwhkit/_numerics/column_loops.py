"""The compiled loops behind `columns`, which allocates what they need. Importing this module loads numba.

A matrix is flat, with a sample in each row of `width` values. A tile is up to `LANES` neighbouring columns, given as
(place of its first value, columns). Sums are carried for several samples or columns at once, as one sum alone would
leave the processor waiting for each addition.
"""

from typing import Any

from numba import types

from pwhkit._numerics.compiled import compiled
from pwhkit._numerics.simd import LANES, add_scaled, load, store, zeros
from pwhkit._schema.base import Array

UNROLLED = 4
"""The samples that are computed together, and the past outputs of a recursion that are held in registers."""

_CACHED_SAMPLES = 64  # rows that stay in the first-level cache while all pairs of tiles are multiplied
_OUT, _INT = types.float64[::1], types.intp
_IN = types.Array(types.float64, 1, "C", readonly=True)
_TILES = types.intp[:, ::1]
_place = types.uintp  # spares the check for a negative index


@compiled(types.void(_OUT, _TILES, _INT, _INT, _INT, _IN, _INT))
def convolve(values: Array, tiles: Any, step: int, steps: int, lag: int, b: Array, delay: int) -> None:
    """Replace v[i] by Σ_{k ≥ delay} b[k] v[i − k · lag], at a multiple of `UNROLLED` places that are `step` apart."""
    for tile in range(len(tiles)):
        first, count = tiles[tile, 0], tiles[tile, 1]
        for row in range(steps - UNROLLED, -1, -UNROLLED):  # backwards, so that the past is still the input
            i = first + row * step
            y0 = y1 = y2 = y3 = zeros()
            for k in range(delay, len(b)):
                tap, j = b[_place(k)], i - k * lag
                y0 = add_scaled(y0, tap, load(values, j))
                y1 = add_scaled(y1, tap, load(values, j + step))
                y2 = add_scaled(y2, tap, load(values, j + 2 * step))
                y3 = add_scaled(y3, tap, load(values, j + 3 * step))
            store(values, i, y0, count)
            store(values, i + step, y1, count)
            store(values, i + 2 * step, y2, count)
            store(values, i + 3 * step, y3, count)


@compiled(types.void(_OUT, _TILES, _INT, _INT, _IN))
def recur(values: Array, tiles: Any, width: int, samples: int, a: Array) -> None:
    """Replace v[t] by v[t] − Σ_{k ≥ 1} a[k] v[t − k] in each column."""
    a1, a2 = -a[1], -a[2] if len(a) > 2 else 0.0
    a3, a4 = -a[3] if len(a) > 3 else 0.0, -a[4] if len(a) > 4 else 0.0
    for tile in range(len(tiles)):
        i, count = tiles[tile, 0], tiles[tile, 1]
        y1, y2 = load(values, i - width), load(values, i - 2 * width)
        y3, y4 = load(values, i - 3 * width), load(values, i - 4 * width)
        for _ in range(samples):
            y = load(values, i)
            for k in range(UNROLLED + 1, len(a)):
                y = add_scaled(y, -a[_place(k)], load(values, i - k * width))
            y = add_scaled(add_scaled(add_scaled(add_scaled(y, a4, y4), a3, y3), a2, y2), a1, y1)
            store(values, i, y, count)
            y1, y2, y3, y4, i = y, y1, y2, y3, i + width


@compiled(types.void(_OUT, _INT, _IN))
def recur_one(values: Array, first: int, a: Array) -> None:
    """Do as `recur` on one signal, which is zero before `first`."""
    a1, a2 = a[1], a[2] if len(a) > 2 else 0.0
    a3, a4 = a[3] if len(a) > 3 else 0.0, a[4] if len(a) > 4 else 0.0
    y1 = y2 = y3 = y4 = 0.0
    for t in range(first, len(values)):
        y = values[_place(t)]
        for k in range(UNROLLED + 1, len(a)):
            y -= a[_place(k)] * values[_place(t - k)]
        y = y - a4 * y4 - a3 * y3 - a2 * y2 - a1 * y1
        values[_place(t)] = y
        y1, y2, y3, y4 = y, y1, y2, y3


@compiled(types.void(_OUT, _TILES, _INT, _IN))
def scale(values: Array, tiles: Any, width: int, factors: Array) -> None:
    """Multiply each sample by its factor."""
    for tile in range(len(tiles)):
        first, count = tiles[tile, 0], tiles[tile, 1]
        for t in range(len(factors)):
            i = first + t * width
            store(values, i, add_scaled(zeros(), factors[t], load(values, i)), count)


@compiled(types.void(_OUT, _INT, _INT, _INT, _INT, _IN, _INT, _IN, _OUT))
def set_lagged(
    values: Array, first: int, width: int, samples: int, count: int, signal: Array, time: int, basis: Array, past: Array
) -> None:
    """Set v[t, j] = Σ_k signal[time + t − k] basis[k, j] for j, k < count. An empty basis is the identity.

    `past` is room for the signal in reverse, whose lags then lie side by side.
    """
    side = len(basis) // max(count, 1)
    latest = time + samples - 1
    for k in range(len(past)):
        past[k] = 0.0
    for k in range(max(latest + 1 - len(signal), 0), min(samples + count, latest + 1)):
        past[_place(k)] = signal[_place(latest - k)]
    for column in range(0, count, LANES):
        for t in range(0, samples, UNROLLED):
            now = samples - 1 - t
            if len(basis):
                y0 = y1 = y2 = y3 = zeros()
                for k in range(count):
                    row = load(basis, k * side + column)
                    y0 = add_scaled(y0, past[_place(now + k)], row)
                    y1 = add_scaled(y1, past[_place(now + k - 1)], row)
                    y2 = add_scaled(y2, past[_place(now + k - 2)], row)
                    y3 = add_scaled(y3, past[_place(now + k - 3)], row)
            else:
                y0, y1 = load(past, now + column), load(past, now + column - 1)
                y2, y3 = load(past, now + column - 2), load(past, now + column - 3)
            i, left = first + t * width + column, count - column
            store(values, i, y0, left)
            store(values, i + width, y1, left)
            store(values, i + 2 * width, y2, left)
            store(values, i + 3 * width, y3, left)


@compiled(types.void(_IN, _INT, _INT, _IN, _OUT, _OUT))
def add_products(values: Array, first: int, width: int, error: Array, square: Array, vector: Array) -> None:
    """Add VᵀV to the symmetric `square`, and Vᵀ error to `vector`. Both have a whole number of tiles."""
    side = len(vector)
    for early in range(0, len(error), _CACHED_SAMPLES):
        late = min(early + _CACHED_SAMPLES, len(error))
        for i in range(0, side, LANES):
            for j in range(0, i + 1, LANES):
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros()  # summing in two levels also keeps rounding small
                for t in range(early, late):
                    row, k = load(values, first + t * width + j), _place(first + t * width + i)
                    s0, s1 = add_scaled(s0, values[k], row), add_scaled(s1, values[k + _place(1)], row)
                    s2, s3 = add_scaled(s2, values[k + _place(2)], row), add_scaled(s3, values[k + _place(3)], row)
                    s4, s5 = add_scaled(s4, values[k + _place(4)], row), add_scaled(s5, values[k + _place(5)], row)
                    s6, s7 = add_scaled(s6, values[k + _place(6)], row), add_scaled(s7, values[k + _place(7)], row)
                at = i * side + j
                for total in (s0, s1, s2, s3, s4, s5, s6, s7):
                    store(square, at, add_scaled(load(square, at), 1.0, total), LANES)
                    at += side
            total = load(vector, i)
            for t in range(early, late):
                total = add_scaled(total, error[_place(t)], load(values, first + t * width + i))
            store(vector, i, total, LANES)
    for i in range(side):
        for j in range(i):
            square[_place(j * side + i)] = square[_place(i * side + j)]
