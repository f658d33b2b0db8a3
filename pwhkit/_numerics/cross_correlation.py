"""Wiener kernels up to degree 3 without a design matrix: correlating for them, and evaluating them.

Inputs have zero mean and about unit variance. Each output is aligned with the end of its input, and is at
least the kernels' memory shorter.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from pwhkit._numerics.tensors import multiply_modes
from pwhkit._resources import parallel_map
from pwhkit._schema.base import Array

HIGHEST_DEGREE = 3
"""The highest degree of a Wiener kernel that can be estimated or evaluated."""
_CHUNK = 5_000  # samples whose delayed copies are held at a time


def wiener_estimate(inputs: Sequence[Array], outputs: Sequence[Array], autocovariance: Array, top: int) -> list[Array]:
    """Return the Wiener kernels of degrees 0 to `top`, which are unbiased for a Gaussian input.

    This is Lee and Schetzen's cross-correlation (1965), for a coloured input. With the vector x of the input at each
    lag, its covariance C, and its Hermite tensors H₁ = x, H₂ = x xᵀ − C and so on,

        g_d = (C⁻¹)^⊗d mean(y H_d) / d!,    of shape (lags,) * d.
    """
    covariance = toeplitz(autocovariance)
    sums = _moments(inputs, outputs, len(covariance) - 1, top)
    if top > 1:
        sums[2] -= sums[0] * covariance
    if top > 2:
        pairs = sums[1][:, None, None] * covariance
        sums[3] -= pairs + pairs.transpose(1, 0, 2) + pairs.transpose(1, 2, 0)
    inverse = np.linalg.inv(covariance)
    return [_symmetric(multiply_modes(kernel, inverse)) / factorial(kernel.ndim) for kernel in sums]


def wiener_output(u: Array, kernels: Sequence[Array], autocovariance: Array) -> Array:
    """Return the output of Wiener kernels of degrees 0, 1, ..., from the first sample with a whole memory."""
    covariance, side = toeplitz(autocovariance), len(autocovariance)
    constant, linear = float(kernels[0]), kernels[1]
    if len(kernels) > 2:
        constant -= float(np.vdot(kernels[2], covariance))
    if len(kernels) > 3:
        linear = linear - 3 * np.tensordot(kernels[3], covariance, 2)
        cubic = np.bincount(_sorted_index(side).ravel(), kernels[3].ravel()).reshape(kernels[3].shape)

    def part(first: int) -> Array:
        lagged = _lagged(u[first : first + _CHUNK + side - 1], side)
        inner = linear[:, None] + (kernels[2] @ lagged if len(kernels) > 2 else 0.0)
        for lag in range(side if len(kernels) > 3 else 0):
            inner[lag] += np.einsum("lt,lt->t", cubic[: lag + 1, lag, lag:] @ lagged[lag:], lagged[: lag + 1])
        return np.asarray(constant + (inner * lagged).sum(axis=0))

    return np.concatenate(list(parallel_map(part, range(0, len(u) - side + 1, _CHUNK))))


def wiener_energy(kernels: Sequence[Array], covariance: Array) -> float:
    """Return the mean square output of Wiener kernels, for a Gaussian input with this lag covariance."""
    return sum(factorial(g.ndim) * float(np.vdot(g, multiply_modes(g, covariance))) for g in kernels)


def _moments(inputs: Sequence[Array], outputs: Sequence[Array], memory: int, top: int) -> list[Array]:
    """Return the means of y(t) u(t − lag1) ⋯ u(t − lagd) for d = 0 to `top`.

    The third moments take nearly all the time, and their sampling error dwarfs rounding, so they use single
    precision, and only lags in rising order.
    """
    side = memory + 1

    def part(chunk: tuple[int, int]) -> list[Array]:
        record, first = chunk
        y = outputs[record][first : first + _CHUNK]
        begin = len(inputs[record]) - len(outputs[record]) + first - memory
        lagged = _lagged(inputs[record][begin : begin + memory + len(y)], side)
        weighted = lagged * y
        sums = [np.asarray(y.sum()), lagged @ y, weighted @ lagged.T]
        if top > 2:
            third, lagged, weighted = np.zeros((side,) * 3), lagged.astype("f4"), weighted.astype("f4")
            for lag in range(side):
                low, high = weighted[: lag + 1], lagged[lag:]
                low, high = (low * lagged[lag], high) if len(low) < len(high) else (low, high * lagged[lag])
                third[: lag + 1, lag, lag:] = low @ high.T
            sums.append(third)
        return sums[: top + 1]

    chunks = [(record, first) for record, y in enumerate(outputs) for first in range(0, len(y), _CHUNK)]
    totals = [np.zeros((side,) * degree) for degree in range(top + 1)]
    for sums in parallel_map(part, chunks):
        for total, term in zip(totals, sums, strict=True):
            total += term
    return [_symmetric(total / sum(map(len, outputs))) for total in totals]


def _lagged(u: Array, side: int) -> Array:
    return np.ascontiguousarray(sliding_window_view(u, len(u) - side + 1)[::-1])


def _symmetric(kernel: Array) -> Array:
    """Fill a kernel from its entries with lags in rising order."""
    if kernel.ndim == 3:
        return np.asarray(kernel.reshape(-1)[_sorted_index(len(kernel))])
    return np.triu(kernel) + np.triu(kernel, 1).T if kernel.ndim == 2 else np.asarray(kernel)


@lru_cache(maxsize=1)
def _sorted_index(side: int) -> Any:
    """For each entry of a cube, the flat index of the entry with the same lags in rising order."""
    a, b, c = np.ogrid[:side, :side, :side]
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return (low * side + (a + b + c - low - high)) * side + high
