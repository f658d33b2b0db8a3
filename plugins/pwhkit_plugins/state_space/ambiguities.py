"""The changes of a state-space model's values that leave its output as it is, and the entries that pin them down.

The states can be mixed, and each nonlinearity can trade scales, a shift or a straight line with the linear core.
A direction is a row over all values: the system matrix row by row, the biases, then each nonlinearity's parameters.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from pwhkit import Array
from pwhkit_plugins.state_space.loop import Loop, Mask

_ROUNDING = 1e-9  # of a singular value, among columns of one size
_POINTS = 64  # beyond its number of parameters, at which a nonlinearity is compared with its own changes
_BIAS_WEIGHT, _CURVE_WEIGHT = 1e3, 1e-3  # a bias is held first, and a curve's own parameters last


def redundant_directions(loop: Loop, free: Mask, ranges: Sequence[tuple[float, float]]) -> Array:
    """Return a basis of the directions without effect that move only `free` values."""
    rows = [np.pad(change.ravel(), (0, len(free) - change.size)) for change in _state_mixes(loop, free)]
    directions = np.array([*rows, *_trades(loop, ranges, len(free))])
    sizes = np.abs(directions).max(axis=0)
    scaled = directions / np.where(sizes > 0, sizes, 1.0)
    mixes = _null_space(scaled[:, ~free & (sizes > 0)].T)
    if len(mixes):
        vectors, values, _ = np.linalg.svd(mixes @ scaled[:, free], full_matrices=False)
        mixes = vectors[:, values > _ROUNDING].T @ mixes
    return np.asarray(mixes @ directions * free)


def pivots(loop: Loop, directions: Array) -> Array:
    """Return one value for each direction, such that holding them leaves no direction, by pivoted QR."""
    weights = np.full(directions.shape[1], _CURVE_WEIGHT)
    weights[: loop.matrix.size], weights[loop.matrix.size :][: len(loop.bias)] = 1.0, _BIAS_WEIGHT
    return np.asarray(qr(directions * weights, mode="r", pivoting=True)[1][: len(directions)])


def _state_mixes(loop: Loop, free: Mask) -> Iterator[Array]:
    """Yield the change of the system matrix under xᵢ ← xᵢ + ε xⱼ, for states that are coupled."""
    matrix, states = loop.matrix, loop.states
    coupled = free[: matrix.size].reshape(matrix.shape) | (matrix != 0)
    groups = connected_components(coupled[:states, :states], directed=False)[1]
    for i, j in product(range(states), repeat=2):
        if groups[i] == groups[j]:
            change = np.zeros_like(matrix)
            change[i] += matrix[j]
            change[:, j] -= matrix[:, i]
            yield change


def _trades(loop: Loop, ranges: Sequence[tuple[float, float]], size: int) -> Iterator[Array]:
    """Yield the solutions of α z w′ + β w + γ z + δ ∂w/∂bias + ∂w/∂θ dθ = 0, for each nonlinearity.

    α scales its row of the system matrix, β scales its column, and γ adds a path in parallel with it.
    """
    matrix, first = loop.matrix, loop.matrix.size + len(loop.bias)
    for r, (function, bias) in enumerate(zip(loop.functions, loop.bias, strict=True)):
        row, column, count = loop.states + loop.outputs + r, loop.states + loop.inputs + r, len(function.parameters())
        points = np.append(np.linspace(*ranges[r], _POINTS + count), bias)
        z, slope = points - bias, function.slope(points)
        effects = np.column_stack([z * slope, function.value(points), z, slope, function.gradient(points)])
        effects = np.nan_to_num(effects[:-1] - effects[-1], posinf=0.0, neginf=0.0)
        sizes = np.linalg.norm(effects, axis=0)
        sizes[sizes == 0] = 1.0
        for solution in _null_space(effects / sizes):
            alpha, beta, gamma, delta, *own = np.where(np.abs(solution) > _ROUNDING, solution, 0.0) / sizes
            change = gamma * np.outer(matrix[:, column], matrix[row])
            change[row] += alpha * matrix[row]
            change[:, column] += beta * matrix[:, column]
            direction = np.pad(change.ravel(), (0, size - matrix.size))
            direction[matrix.size + r], direction[first : first + count] = delta, own
            yield direction
        first += count


def _null_space(matrix: Array) -> Array:
    """Return orthonormal rows that the matrix maps to zero."""
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, values, vectors = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(vectors[np.count_nonzero(values > _ROUNDING) :])
