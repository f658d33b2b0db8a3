"""A linear core with nonlinearities around it, run sample by sample and differentiated."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from pwhkit import Array, Nonlinearity
from pwhkit_plugins.state_space.pieces import joined_tables

Mask: TypeAlias = NDArray[np.bool_]

_FIRST_REACH = 16.0  # of a nonlinearity's input, which a fit scales to about 1
_WIDENING = 64.0  # so that a run that grows needs few tables
_FARTHEST = 1e30  # a run that gets there has diverged
_CHUNK = 2_500  # samples whose derivatives are held at a time


class Signals(NamedTuple):
    """One run, with a row for each sample. From where it diverges, all is NaN."""

    y: Array
    """The core's outputs, without offset."""
    z: Array
    """The argument of each nonlinearity, with its bias."""
    v: Array
    """The states, the inputs and the nonlinearities' outputs, side by side. It is empty unless asked for."""
    state: Array


class Loop:
    """(x⁺, y, z) = M (x, u, w), closed by w = f(z + bias) − f(bias). Signals are (samples, channels)."""

    def __init__(self, matrix: Array, states: int, functions: Sequence[Nonlinearity], bias: Array) -> None:
        self.matrix, self.states, self.functions, self.bias = matrix, states, functions, np.array(bias)
        self.outputs = len(matrix) - states - len(functions)
        self.inputs = matrix.shape[1] - states - len(functions)
        rows, columns = np.nonzero(matrix)
        self._rows = (*_compressed(rows, len(matrix), columns), matrix[rows, columns])
        self._table: tuple[Any, Array, float] | None = None

    def run(self, u: Array, state: Array, keep: bool = False) -> Signals:
        """Run from a state. With `keep`, the inner signals are returned too."""
        from pwhkit_plugins.state_space._kernels import advance

        u, x = np.array(u, dtype=float, order="C"), np.array(state, dtype=float)
        y, z = np.empty((len(u), self.outputs)), np.full((len(u), len(self.functions)), np.nan)
        v, done = np.empty((len(u) if keep else 0, self.matrix.shape[1])), 0
        needed = max(_FIRST_REACH, 2 * np.abs(self.bias).max(initial=0.0))
        while done < len(u) and needed < _FARTHEST:
            pieces, table, reach = self._tabulated(needed)
            done += advance(*self._rows, pieces, table, self.bias, reach, u[done:], x, y[done:], z[done:], v[done:])
            if done < len(u):  # it stopped at the first argument beyond reach, which may be NaN
                needed = _WIDENING * abs(z[done, np.argmin(np.abs(z[done]) <= reach)])
        if done < len(u):
            y[done:] = z[done:] = v[done:] = x[:] = np.nan
        return Signals(y, z, v, x)

    def _tabulated(self, reach: float) -> tuple[Any, Array, float]:
        if self._table is None or self._table[2] < reach:
            self._table = (*joined_tables(self.functions, reach), reach)
        return self._table

    def linearized(self) -> Array:
        """Return [A B; C D] from u to y, with each nonlinearity replaced by its slope at rest."""
        matrix = self.matrix.copy()
        rows, columns = self.states + self.outputs, self.states + self.inputs
        for r, (function, bias) in enumerate(zip(self.functions, self.bias, strict=True)):
            matrix += np.outer(matrix[:, columns + r], function.slope(np.array([bias]))[0] * matrix[rows + r])
        return matrix[:rows, :columns]

    def derivatives(self, u: Array, state: Array, places: Any) -> Iterator[Array]:
        """Yield dy / d parameters in chunks of (samples, outputs, parameters), by the forward recursion

            d(x⁺, y, z) = M dv + dM v,    dw = f′(z + bias) dz + ∂w/∂bias d bias + ∂w/∂θ dθ.

        The `places` of the parameters count through M row by row, the biases, and each nonlinearity's own θ.
        """
        count, (height, width) = len(self.functions), self.matrix.shape
        sizes = [len(function.parameters()) for function in self.functions]
        owners = np.append(np.arange(count), np.repeat(np.arange(count), sizes))
        rows = np.append(np.repeat(np.arange(height), width), height + owners)[places]
        columns = np.append(np.tile(np.arange(width), height), width + np.arange(len(owners)))[places]
        return self._recursion(u, state, rows, columns, np.zeros((width, len(rows))))

    def state_derivatives(self, u: Array, state: Array, directions: Array) -> Iterator[Array]:
        """Yield dy along directions of the initial state, in chunks of (samples, outputs, directions)."""
        dv, none = np.zeros((self.matrix.shape[1], len(directions))), np.zeros(0, dtype=int)
        dv[: self.states] = directions.T
        return self._recursion(u, state, none, none, dv)

    def _recursion(self, u: Array, state: Array, rows: Any, columns: Any, dv: Array) -> Iterator[Array]:
        """Each parameter's derivative is driven at one row, by one column of the signals and partial derivatives."""
        from pwhkit_plugins.state_space._kernels import differentiate

        order = np.argsort(rows, kind="stable")
        places = order if len(rows) else np.arange(dv.shape[1])
        sources = _compressed(rows[order], len(self.matrix) + len(self.functions), columns[order], places)
        sources.append(self._reached(sources[0], dv.shape[1]))
        for first in range(0, len(u), _CHUNK):
            _, z, v, state = self.run(u[first : first + _CHUNK], state, keep=True)
            points, dy = np.vstack([z, self.bias]), np.empty((len(z), self.outputs, dv.shape[1]))
            slopes = np.empty_like(points)
            for r, function in enumerate(self.functions):
                slopes[:, r] = function.slope(points[:, r].copy())
            if columns.max(initial=0) >= v.shape[1]:
                own = (
                    f.gradient(at.copy()).reshape(len(at), -1) for f, at in zip(self.functions, points.T, strict=True)
                )
                v = np.ascontiguousarray(np.hstack([v, *(part[:-1] - part[-1] for part in (slopes, *own))]))
            differentiate(*self._rows, *sources, v, slopes[:-1], dv, dy)
            yield dy

    def _reached(self, first_source: Any, size: int) -> NDArray[np.uint64]:
        """Return the range of the sorted parameters on which each signal depends. In a linear model, most are apart."""
        reached = np.zeros((self.matrix.shape[1], 2), dtype=np.uint64)
        reached[: self.states, 1] = reached[self.states + self.inputs :, 1] = size
        if not self.functions and first_source[-1]:
            groups = connected_components(self.matrix[: self.states, : self.states] != 0, directed=False)[1]
            together = groups == groups[:, None]
            reached[: self.states, 0] = first_source[together.argmax(axis=1)]
            reached[: self.states, 1] = first_source[self.states - together[:, ::-1].argmax(axis=1)]
        return reached


def _compressed(rows: Any, height: int, *indices: Any) -> list[NDArray[np.uint64]]:
    """Return where each of the sorted rows begins, and other indices. Unsigned ones spare the loops a test each."""
    return [np.array(part, dtype=np.uint64) for part in (np.searchsorted(rows, np.arange(height + 1)), *indices)]
