"""The two loops over samples, compiled. Importing this module loads numba.

Both work on the system matrix M = [A B; C D] in compressed rows: `first[i]:first[i + 1]` are the places of row i in
`columns` and `values`. Its rows give (x⁺, y, z) and its columns take the signals v = (x, u, w).
"""

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array
from pwhkit.numerics import compiled

Indices = NDArray[np.uint64]


@compiled()
def advance(
    first: Indices,
    columns: Indices,
    values: Array,
    pieces: NDArray[np.int64],
    table: Array,
    bias: Array,
    reach: float,
    u: Array,
    x: Array,
    y: Array,
    z: Array,
    kept: Array,
) -> int:
    """Advance x over u, and fill y, z and, unless it is empty, `kept` with the signals v. Return the samples done.

    The rows `pieces[r]:pieces[r + 1]` of `table` describe nonlinearity r. Each holds the piece's left end, its origin,
    and the coefficients of falling powers. The run stops where the input of a nonlinearity is beyond `reach`.
    """
    states, inputs, outputs, count = len(x), u.shape[1], y.shape[1], len(bias)
    v, at_rest = np.zeros(states + inputs + count), np.zeros(count)
    for k in range(-1, len(u)):  # the pass before the first sample finds f(bias)
        if k >= 0:
            for i in range(states):
                v[i] = x[i]
            for i in range(inputs):
                v[states + i] = u[k, i]
        for r in range(count):
            drive, row = bias[r], states + outputs + r
            if k >= 0:
                for place in range(first[row], first[row + 1]):
                    drive += values[place] * v[columns[place]]
                z[k, r] = drive
            if not abs(drive) <= reach:
                return max(k, 0)
            piece, span = pieces[r], pieces[r + 1] - pieces[r]
            while span > 1:
                half = span // 2
                piece += half * (table[piece + half, 0] <= drive)
                span -= half
            distance, w = drive - table[piece, 1], 0.0
            for power in range(2, table.shape[1]):
                w = w * distance + table[piece, power]
            if k >= 0:
                v[states + inputs + r] = w - at_rest[r]
            else:
                at_rest[r] = w
        if k < 0:
            continue
        for row in range(states + outputs):
            total = 0.0
            for place in range(first[row], first[row + 1]):
                total += values[place] * v[columns[place]]
            if row < states:
                x[row] = total
            else:
                y[k, row - states] = total
        if len(kept):
            for i in range(len(v)):
                kept[k, i] = v[i]
    return len(u)


@compiled()
def differentiate(
    first: Indices,
    columns: Indices,
    values: Array,
    first_source: Indices,
    source_columns: Indices,
    places: Indices,
    reached: Indices,
    signals: Array,
    slopes: Array,
    dv: Array,
    dy: Array,
) -> None:
    """Advance the derivatives dv of the signals by all parameters, and fill dy: (samples, outputs, parameters).

    Each row of M gives Σⱼ Mᵢⱼ dvⱼ, times the slope for a nonlinearity. The parameters are sorted by the row at which
    they act: `first_source[i]:first_source[i + 1]` are those of row i, each driven by its column of `signals`. After
    the rows of M come those of the nonlinearities' own parameters, which act behind the slope. Signal j depends only
    on the parameters `reached[j, 0]:reached[j, 1]`, and `places` says where each parameter goes in dy.
    """
    outputs, count, rows = dy.shape[1], slopes.shape[1], len(first) - 1
    states, first_w = rows - outputs - count, len(dv) - count
    sums = np.zeros((rows, dv.shape[1]))
    for k in range(len(dy)):
        for turn in range(rows):
            row = turn + states + outputs if turn < count else turn - count  # the nonlinearities come first
            for place in range(first[row], first[row + 1]):
                value, column = values[place], columns[place]
                for j in range(reached[column, 0], reached[column, 1]):
                    sums[row, j] += value * dv[column, j]
            for j in range(first_source[row], first_source[row + 1]):
                sums[row, j] += signals[k, source_columns[j]]
            if turn < count:
                w, slope = first_w + turn, slopes[k, turn]
                for j in range(reached[w, 0], reached[w, 1]):
                    dv[w, j], sums[row, j] = slope * sums[row, j], 0.0
                for j in range(first_source[rows + turn], first_source[rows + turn + 1]):
                    dv[w, j] += signals[k, source_columns[j]]
        for row in range(states):
            for j in range(reached[row, 0], reached[row, 1]):
                dv[row, j], sums[row, j] = sums[row, j], 0.0
        for row in range(outputs):
            for j in range(len(places)):
                dy[k, row, places[j]], sums[states + row, j] = sums[states + row, j], 0.0
