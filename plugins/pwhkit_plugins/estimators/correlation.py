"""Kernels by cross-correlation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pwhkit import Array, Estimator, KernelSet, Record, Standardized, input_statistics, volterra_kernels
from pwhkit.numerics import HIGHEST_DEGREE, input_shape, wiener_estimate

if TYPE_CHECKING:
    import xarray

_STANDARD_ERRORS = 4  # by which a Gaussian input's moments may be off by chance
_SKEWNESS_MARGIN, _KURTOSIS_MARGIN = 0.2, 0.4  # within which the bias stays below the usual sampling error


class Correlation(Estimator):
    """Cross-correlation with a Gaussian input, white or coloured: noisy, but one cheap pass over the data."""

    name = "correlation"

    def declines(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> str | None:
        (skewness, kurtosis), samples = input_shape(records), sum(map(len, records))
        most_skewness = _SKEWNESS_MARGIN + _STANDARD_ERRORS * (6 / samples) ** 0.5
        most_excess = _KURTOSIS_MARGIN + _STANDARD_ERRORS * (24 / samples) ** 0.5
        if abs(skewness) > most_skewness or abs(kurtosis - 3) > most_excess:
            return (
                f"the input is not Gaussian (skewness {skewness:.2f} and kurtosis {kurtosis:.2f}, not 0 and 3), "
                "which would bias the kernels. Choose the estimator 'ls' or 'iterative'"
            )
        return why_too_high(degrees)

    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> "xarray.Dataset":
        units = Standardized(records)
        covariance = input_statistics(units.records, memory)[1]
        inputs, outputs = [r.u for r in units.records], [r.y[memory:] for r in units.records]
        # Whatever is in the output adds to the error of every kernel, so the linear part is taken out first.
        linear = wiener_estimate(inputs, outputs, covariance, 1)[1]
        outputs = [y - np.convolve(u, linear, "valid") for u, y in zip(inputs, outputs, strict=True)]
        kernels = wiener_estimate(inputs, outputs, covariance, degrees[-1])
        kernels[1] += linear
        return as_volterra(kernels, covariance, units, degrees)


def why_too_high(degrees: tuple[int, ...]) -> str | None:
    """Return why the matrix-free estimators decline these degrees, or None."""
    if degrees[-1] > HIGHEST_DEGREE:
        return f"it reaches degree {HIGHEST_DEGREE}, not {degrees[-1]}. Choose the estimator 'ls'"
    return None


def as_volterra(
    wiener: Sequence[Array], covariance: Array, units: Standardized, degrees: tuple[int, ...]
) -> "xarray.Dataset":
    """Return Wiener kernels in standard units, from degree 0 up, as the Volterra kernels that were asked for."""
    standard = KernelSet(
        kernels=dict(enumerate(wiener[1:], start=1)),
        offset=float(wiener[0]),
        input_autocovariance=covariance,
    )
    found = units.restore_kernels(volterra_kernels(standard))
    return found.model_copy(update={"kernels": {d: found.kernels[d] for d in degrees}}).to_dataset()
