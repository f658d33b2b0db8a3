"""Many signals side by side, filtered and multiplied together. Importing this module loads numba.

The compiled loops check no bounds, and reach a few samples and columns past their work. This module gives them that
room.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit._numerics import column_loops as loops
from pwhkit._numerics.column_loops import UNROLLED
from pwhkit._numerics.simd import LANES
from pwhkit._schema.base import Array

Tiles: TypeAlias = NDArray[np.intp]
"""Some columns, in rows of (first column, count), with counts of at most `LANES`."""

_IDENTITY = np.zeros(0)


def tiles_of(columns: Iterable[int]) -> Tiles:
    """Return distinct columns as tiles."""
    tiles: list[list[int]] = []
    for column in sorted(columns):
        if tiles and sum(tiles[-1]) == column and tiles[-1][1] < LANES:
            tiles[-1][1] += 1
        else:
            tiles.append([column, 1])
    return np.array(tiles, dtype=np.intp).reshape(-1, 2)


class Columns:
    """A stretch of `count` signals, whose values are at first undefined. Filters may look back by `memory` samples.

    Each filter takes the `past` that it returned on the stretch before, or None for rest.
    """

    def __init__(self, samples: int, count: int, memory: int = 0) -> None:
        self._samples, self._padded, self._memory = samples, _multiple(samples, UNROLLED), max(memory, UNROLLED)
        self._width = _multiple(count + LANES - 1, LANES)
        self._all = np.empty((self._memory + self._padded, self._width))
        self._flat = self._all.reshape(-1)
        self._first = self._memory * self._width
        self._from_first = self._flat[self._first :]  # whose negative places are the past
        self.rows: Array = self._all[self._memory : self._memory + samples, :count].T
        """The signals, a row each."""

    def set_lagged(self, column: int, count: int, signal: Array, first: int, basis: Array | None = None) -> None:
        """Set `count` columns to signal[first + t − k] for k < count, times a square basis. Before 0 it is zero."""
        past = np.zeros(self._padded + count + LANES)
        piece = signal[max(first - count + 1, 0) : max(first + self._samples, 0)]
        past[self._padded - self._samples :][: len(piece)] = piece[::-1]
        flat = _IDENTITY if basis is None else np.concatenate((basis.reshape(-1), np.zeros(LANES)))
        loops.set_lagged(self._from_first, column, self._width, self._padded, count, past, flat)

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
        loops.recur(self._from_first, tiles, self._width, self._samples, _padded(a))
        return self._latest()

    def _recall(self, past: Array | None, taps: int) -> None:
        if taps - 1 > self._memory:
            raise ValueError(f"A filter of {taps} coefficients needs more than the memory of {self._memory}.")
        self._all[: self._memory] = 0.0 if past is None else past

    def _latest(self) -> Array:
        return self._all[self._samples : self._samples + self._memory].copy()


def filtered(b: Array, delay: int, a: Array, signal: Array, kick: Array = _IDENTITY, at: int = 0) -> Array:
    """Return (B(z) signal + z^−at kick) / A(z) from rest. The first `delay` taps of b are zero, and a[0] is 1."""
    lead, steps = max(len(b), len(a)), _multiple(len(signal), LANES * UNROLLED) // LANES
    values = np.zeros(lead + LANES * steps)
    output = values[lead : lead + len(signal)]
    output[:] = signal
    loops.convolve(values, np.array([[lead, LANES]], dtype=np.intp), LANES, steps, 1, b, delay)
    if len(kick):
        output[at : at + len(kick)] += kick[: max(len(signal) - at, 0)]
    if len(a) > 1:
        loops.recur_one(values[: lead + len(signal)], lead, _padded(a))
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


def products(rows: Array, error: Array) -> tuple[Array, Array]:
    """Return rows @ rows.T and rows @ error. For a stretch of `Columns.rows`, that is twice as fast as BLAS."""
    count, samples = rows.shape
    side, whole = _multiple(count, LANES), rows.base
    if isinstance(whole, np.ndarray) and whole.ndim == 2 and whole.strides[::-1] == rows.strides and rows.size:
        first = (rows.ctypes.data - whole.ctypes.data) // rows.itemsize
        if whole.dtype == float and whole.flags.c_contiguous and first % whole.shape[1] + side <= whole.shape[1]:
            square, vector = np.zeros((side, side)), np.zeros(side)
            error = np.ascontiguousarray(error, float).reshape(samples)
            loops.add_products(whole.reshape(-1), first, whole.shape[1], error, square.reshape(-1), vector)
            for top in range(LANES, count, LANES):
                square[:top, top : top + LANES] = square[top : top + LANES, :top].T
            return square[:count, :count], vector[:count]
    return rows @ rows.T, rows @ error


def stacked(rows: Array, more: Array) -> Array:
    """Return two sets of signals as one, laid out as the first is."""
    if rows.strides[0] > rows.strides[1]:
        return np.vstack([rows, more])
    both = Columns(rows.shape[1], len(rows) + len(more)).rows
    both[: len(rows)], both[len(rows) :] = rows, more
    return both


def _multiple(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def _padded(a: Array) -> Array:
    if len(a) > UNROLLED:
        return a
    padded = np.zeros(UNROLLED + 1)
    padded[: len(a)] = a
    return padded
