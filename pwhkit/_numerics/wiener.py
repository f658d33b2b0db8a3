"""Volterra kernels ↔ Wiener kernels.

For a Gaussian input the Wiener (Hermite) terms of different degrees are uncorrelated, so their errors add
in the output. The Wiener kernels of a parallel Wiener-Hammerstein system have the same filters as its
Volterra kernels, whatever the nonlinearity: only the coefficients differ, becoming E[f⁽ᵈ⁾(v)] / d!.
"""

from collections.abc import Mapping
from math import comb, factorial

import numpy as np
from scipy.linalg import toeplitz

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.kernel_set import KernelSet


def wiener_kernels(volterra: KernelSet) -> KernelSet:
    """Return the Wiener kernels of all degrees up to the highest, for the input that the set describes."""
    return _convert(volterra, 1.0)


def volterra_kernels(wiener: KernelSet) -> KernelSet:
    """Undo `wiener_kernels`."""
    return _convert(wiener, -1.0)


def _convert(given: KernelSet, sign: float) -> KernelSet:
    if given.input_autocovariance is None:
        raise PwhkitError("Converting kernels needs their input_autocovariance. Use estimate_kernels.")
    covariance = toeplitz(given.input_autocovariance[: given.memory + 1])
    kernels = smoothed(given.kernels, sign * (given.input_mean or 0.0), sign * covariance)
    offset = given.offset + float(kernels.pop(0))
    return given.replace(kernels=kernels, offset=offset)


def smoothed(kernels: Mapping[int, Array], mean: float, covariance: Array) -> dict[int, Array]:
    """Return the kernels, from degree 0 up, of u ↦ E[F(u + x)] for a Gaussian x and the polynomial F.

    That is exp(μ·∇ + ½ C:∇∇) F, so negating the mean and covariance undoes it.
    """
    result = {degree: np.zeros((len(covariance),) * degree) for degree in range(max(kernels) + 1)}
    for degree, kernel in kernels.items():
        for pairs in range(degree // 2 + 1):
            left = degree - 2 * pairs
            ways = factorial(degree) / (factorial(left) * factorial(pairs) * 2**pairs)
            term = kernel = np.tensordot(kernel, covariance, 2) if pairs else kernel
            for singles in range(left + 1):
                term = mean * term.sum(axis=-1) if singles else term
                result[left - singles] += ways * comb(left, singles) * term
    return result
