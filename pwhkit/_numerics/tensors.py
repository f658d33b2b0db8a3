"""Small operations on symmetric tensors."""

import numpy as np

from pwhkit._schema.base import Array


def shift_matrix(taps: Array, columns: int, rows: int) -> Array:
    """Return the banded Toeplitz matrix whose column j holds the taps delayed by j: the paper's P."""
    padded = np.zeros(columns + rows)
    padded[columns : columns + min(len(taps), rows)] = taps[:rows]
    size = padded.itemsize
    return np.ndarray((rows, columns), float, padded, columns * size, (size, -size)).copy()


def row_powers(rows: Array, degree: int) -> Array:
    """Return each row's Kronecker power: (count, side) → (count, side ** degree)."""
    power = rows if degree else np.ones((len(rows), 1))
    for _ in range(degree - 1):
        power = (power[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    return power


def sum_of_powers(factor: Array, weights: Array, degree: int) -> Array:
    """Return Σ_j weights[j] factor[:, j]^⊗degree, a symmetric CP tensor."""
    left, right = row_powers(factor.T, degree // 2), row_powers(factor.T, degree - degree // 2)
    return ((left.T * weights) @ right).reshape((len(factor),) * degree)


def multiply_modes(tensor: Array, matrix: Array) -> Array:
    """Return the tensor with `matrix` applied along every axis."""
    degree = tensor.ndim
    for _ in range(degree):
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor.reshape((len(matrix),) * degree)
