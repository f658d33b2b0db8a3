"""Correlations between a signal and products of delayed inputs."""

from collections.abc import Sequence
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from pwhkit import Array, parallel_map

_CHUNK = 5_000


def moments(inputs: Sequence[Array], outputs: Sequence[Array], memory: int, top: int) -> list[Array]:
    """Return the means of y(t) u(t − lag1) ⋯ u(t − lagd) for d = 0 to `top` ≤ 3.

    Each output is aligned with the end of its input, and is at least `memory` samples shorter. The third
    moments take nearly all the time, and their sampling error dwarfs rounding, so they use single precision.
    """
    side = memory + 1

    def part(chunk: tuple[int, int]) -> list[Array]:
        record, first = chunk
        y = outputs[record][first : first + _CHUNK]
        begin = len(inputs[record]) - len(outputs[record]) + first - memory
        u = inputs[record][begin : begin + memory + len(y)]
        lagged = np.ascontiguousarray(sliding_window_view(u, len(y))[::-1])
        weighted = lagged * y
        sums = [np.asarray(y.sum()), lagged @ y, weighted @ lagged.T]
        if top > 2:
            third, lagged, weighted = np.zeros((side,) * 3), lagged.astype("f4"), weighted.astype("f4")
            for lag in range(side):
                third[: lag + 1, lag, lag:] = (
                    (weighted[: lag + 1] * lagged[lag]) @ lagged[lag:].T
                    if 2 * lag < side
                    else weighted[: lag + 1] @ (lagged[lag:] * lagged[lag]).T
                )
            sums.append(third)
        return sums[: top + 1]

    chunks = [(record, first) for record, y in enumerate(outputs) for first in range(0, len(y), _CHUNK)]
    totals = [np.zeros((side,) * degree) for degree in range(top + 1)]
    for sums in parallel_map(part, chunks):
        for total, term in zip(totals, sums, strict=True):
            total += term
    if top > 2:
        totals[3] = totals[3].reshape(-1)[_sorted_index(side)]
    return [total / sum(map(len, outputs)) for total in totals]


@lru_cache(maxsize=2)
def _sorted_index(side: int) -> Any:
    """For each entry of a cube, the flat index of the entry with the same lags in rising order."""
    a, b, c = np.ogrid[:side, :side, :side]
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return (low * side + (a + b + c - low - high)) * side + high


def wiener_estimate(
    inputs: Sequence[Array], outputs: Sequence[Array], autocovariance: Array, top: int
) -> tuple[float, dict[int, Array]]:
    """Return the mean and the Wiener kernels up to degree `top` ≤ 3, for zero-mean Gaussian inputs."""
    covariance = toeplitz(autocovariance)
    raw = moments(inputs, outputs, len(covariance) - 1, top)
    if top > 1:
        raw[2] -= raw[0] * covariance
    if top > 2:
        pairs = raw[1][:, None, None] * covariance
        raw[3] -= pairs + pairs.transpose(1, 0, 2) + pairs.transpose(1, 2, 0)
    inverse = np.linalg.inv(covariance)
    kernels = {}
    for degree in range(1, top + 1):
        kernel = raw[degree] / factorial(degree)
        for _ in range(degree):
            kernel = kernel.reshape(len(inverse), -1).T @ inverse
        kernels[degree] = kernel.reshape(raw[degree].shape)
    return float(raw[0]), kernels
