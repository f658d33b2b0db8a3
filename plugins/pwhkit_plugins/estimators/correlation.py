"""Kernels by cross-correlation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_toeplitz

from pwhkit import Estimator, KernelSet, Record, input_statistics, volterra_kernels
from pwhkit_plugins._shared.cross_correlation import moments, wiener_estimate

if TYPE_CHECKING:
    import xarray


class Correlation(Estimator):
    """Cross-correlation with Hermite polynomials of a Gaussian input: noisy, but needs no linear solve."""

    name = "correlation"

    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> "xarray.Dataset":
        mean, covariance = input_statistics(records, memory)
        level = float(np.sqrt(covariance[0]))
        spread = float(np.sqrt(np.mean([record.y.var() for record in records]))) or 1.0
        offset = float(np.mean([record.y.mean() for record in records]))
        inputs = [(record.u - mean) / level for record in records]
        outputs = [(record.y[memory:] - offset) / spread for record in records]
        linear = solve_toeplitz(covariance / level**2, moments(inputs, outputs, memory, 1)[1])
        outputs = [y - np.convolve(u, linear, "valid") for u, y in zip(inputs, outputs, strict=True)]
        rest, kernels = wiener_estimate(inputs, outputs, covariance / level**2, degrees[-1])
        kernels[1] = kernels[1] + linear
        wiener = KernelSet(
            kernels={d: kernel * spread / level**d for d, kernel in kernels.items()},
            offset=offset + rest * spread,
            input_mean=mean,
            input_autocovariance=covariance,
        )
        found = volterra_kernels(wiener)
        return found.replace(kernels={d: found.kernels[d] for d in degrees}).to_dataset()
