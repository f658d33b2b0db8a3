"""Many signals side by side, filtered and multiplied together. Importing this module loads numba.

The compiled loops check no bounds, and reach a few samples and columns past their work. This module gives them that
room: a row has `LANES` − 1 spare columns or more, the samples are padded to a multiple of `UNROLLED`, and at least
`UNROLLED` rows of the past precede them. Filter coefficients must be contiguous vectors of floats.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit._numerics import column_loops as loops
from pwhkit._numerics.column_loops import UNROLLED
from pwhkit._numerics.simd import LANES
from pwhkit._schema.base import Array

Tiles: TypeAlias = NDArray[np.intp]
"""Some columns, in rows of (first column, count), with counts of at most `LANES`."""

IDENTITY = _NONE = np.zeros(0)
_ONE_TILE = np.array([[0, LANES]], dtype=np.intp)  # whose lanes are consecutive samples of one signal

# glibc maps a large block anew for each allocation, and pays for every page, until a larger one has been freed.
np.empty(2_000_000)


def tiles_of(columns: Iterable[int]) -> Tiles:
    """Return distinct columns as tiles."""
    tiles: list[list[int]] = []
    for column in sorted(columns):
        if tiles and sum(tiles[-1]) == column and tiles[-1][1] < LANES:
            tiles[-1][1] += 1
        else:
            tiles.append([column, 1])
    return np.array(tiles, dtype=np.intp).reshape(-1, 2)


def flat_basis(basis: Array) -> Array:
    """Return a square matrix as `Columns.set_lagged` takes it: flat, with rows of whole tiles."""
    padded = np.zeros((len(basis), _multiple(len(basis), LANES)))
    padded[:, : len(basis)] = basis
    return padded.reshape(-1)


class Columns:
    """A stretch of `count` signals, whose values are at first undefined. Filters may look back by `memory` samples.

    Each filter takes the `past` that it returned on the stretch before, or None for rest.
    """

    def __init__(self, samples: int, count: int, memory: int = 0) -> None:
        self._samples, self._memory = samples, max(memory, UNROLLED)
        # Never 0: numpy points an empty slice at the start of its array, which leaves no room for the past.
        self._padded = _multiple(max(samples, 1), UNROLLED)
        self._width = _multiple(count + LANES - 1, LANES)
        self._all = np.empty((self._memory + self._padded, self._width))
        self._from_first = self._all.reshape(-1)[self._memory * self._width :]  # whose negative places are the past
        self._reversed = np.empty(self._padded + self._width)
        self.rows: Array = self._all[self._memory : self._memory + samples, :count].T
        """The signals, a row each."""

    def set_lagged(self, column: int, count: int, signal: Array, first: int, basis: Array = IDENTITY) -> None:
        """Set `count` columns to signal[first + t − k] for k < count, times a `flat_basis`. Before 0 it is zero."""
        signal = np.ascontiguousarray(signal, float)
        loops.set_lagged(
            self._from_first, column, self._width, self._padded, count, signal, first, basis, self._reversed
        )

    def scale(self, tiles: Tiles, factors: Array) -> None:
        """Multiply some signals by another."""
        loops.scale(self._from_first, tiles, self._width, np.ascontiguousarray(factors, float).reshape(self._samples))

    def convolve(self, tiles: Tiles, b: Array, delay: int, past: Array | None) -> Array:
        """Pass some signals through B(z), whose first `delay` taps are zero."""
        self._recall(past, len(b))
        past = self._latest()
        loops.convolve(self._from_first, tiles, self._width, self._padded, self._width, b, delay)
        return past

    def recur(self, tiles: Tiles, a: Array, past: Array | None) -> Array:
        """Pass some signals through 1 / A(z), where a[0] is 1."""
        self._recall(past, len(a))
        if len(a) > 1:
            loops.recur(self._from_first, tiles, self._width, self._samples, a)
        return self._latest()

    def _recall(self, past: Array | None, taps: int) -> None:
        if taps - 1 > self._memory:
            raise ValueError(f"A filter of {taps} coefficients needs more than the memory of {self._memory}.")
        self._all[: self._memory] = 0.0 if past is None else past

    def _latest(self) -> Array:
        return self._all[self._samples : self._samples + self._memory].copy()


def filtered(b: Array, delay: int, a: Array, signal: Array, state: Array = _NONE, at: int = 0) -> Array:
    """Return (B(z) signal + z^−at state) / A(z). The first `delay` taps of b are zero, and a[0] is 1."""
    lead, steps = max(len(b), len(a)), _multiple(len(signal), LANES * UNROLLED) // LANES
    values = np.zeros(lead + LANES * steps)
    output = values[lead : lead + len(signal)]
    output[:] = signal
    loops.convolve(values[lead:], _ONE_TILE, LANES, steps, 1, b, delay)
    if len(state):
        output[at : at + len(state)] += state[: max(len(signal) - at, 0)]
    if len(a) > 1:
        loops.recur_one(values[: lead + len(signal)], lead, a)
    return output


def convolved(b: Array, rows: Array) -> Array:
    """Return each row passed through B(z), from rest."""
    b = np.ascontiguousarray(b, float)
    if len(rows) == 1:
        return filtered(b, 0, b[:0], rows[0])[None]
    columns = Columns(rows.shape[1], len(rows), len(b))
    columns.rows[:] = rows
    columns.convolve(tiles_of(range(len(rows))), b, 0, None)
    return columns.rows


def products(rows: Array, error: Array, edges: Sequence[int] = ()) -> list[tuple[Array, Array]]:
    """Return rows @ rows.T and rows @ error, over all samples or between each two `edges`.

    For a stretch of `Columns.rows`, that is twice as fast as BLAS.
    """
    count, samples = rows.shape
    side, stretches = _multiple(count, LANES), list(pairwise(edges or (0, samples)))
    if (located := _located(rows, side)) is None:
        parts = ((rows[:, low:high], error[low:high]) for low, high in stretches)
        return [(part @ part.T, part @ part_error) for part, part_error in parts]
    values, first, width = located
    error, found = np.ascontiguousarray(error, float).reshape(samples), []
    for low, high in stretches:
        square, vector = np.zeros(side * side), np.zeros(side)
        loops.add_products(values, first + low * width, width, error[low:high], square, vector)
        found.append((square.reshape(side, side)[:count, :count], vector[:count]))
    return found


def _located(rows: Array, side: int) -> tuple[Array, int, int] | None:
    """Return the flat matrix whose columns the rows are, their first place in it, and its width.

    None means that they are laid out otherwise, or that reading `side` columns would reach past its edge.
    """
    whole = rows.base
    if not (isinstance(whole, np.ndarray) and whole.strides[::-1] == rows.strides and whole.flags.c_contiguous):
        return None
    width, first = whole.shape[1], (_address(rows) - _address(whole)) // rows.itemsize
    if rows.size and whole.dtype == rows.dtype == float and first % width + side <= width:
        return whole.reshape(-1), first, width
    return None


def _address(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def stacked(rows: Array, more: Array) -> Array:
    """Return two sets of signals as one, laid out as the first is."""
    if rows.strides[0] > rows.strides[1]:
        return np.vstack([rows, more])
    both = Columns(rows.shape[1], len(rows) + len(more)).rows
    both[: len(rows)], both[len(rows) :] = rows, more
    return both


def _multiple(count: int, unit: int) -> int:
    return -(-count // unit) * unit
