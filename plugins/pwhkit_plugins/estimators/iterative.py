"""Kernels by matrix-free least squares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field
from scipy.linalg import toeplitz

from pwhkit import Array, Estimator, Record, Standardized, input_statistics, time_left
from pwhkit.numerics import EXACT, FEW_LEVELS, input_shape, is_off_centre, wiener_energy, wiener_estimate, wiener_output
from pwhkit_plugins.estimators.correlation import as_volterra, why_too_high

if TYPE_CHECKING:
    import xarray

_STRIDE = 10  # every tenth sample is held out


class Iterative(Estimator):
    """Conjugate gradients on the least-squares problem, for any input and kernels too large to solve for.

    Cross-correlation is the preconditioner. The iterations stop when held-out samples are no longer
    predicted better, which also keeps kernels with more entries than samples from fitting the noise.
    """

    name = "iterative"
    max_iterations: int = Field(50, ge=1, description="The most steps; each is two passes over the data.")

    def declines(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> str | None:
        # It fits every lower degree and drops those not asked for. That fails where they stand in for each other.
        entangled = set(range(degrees[-1], 0, -1 if is_off_centre(records) else -2)) - set(degrees)
        if entangled and input_shape(records)[1] < FEW_LEVELS:
            return (
                f"an input of few levels cannot tell degree {degrees[-1]} from degree {min(entangled)}. "
                "Ask for that degree too, or choose the estimator 'ls'"
            )
        return why_too_high(degrees)

    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> "xarray.Dataset":
        units = Standardized(records)
        autocovariance = input_statistics(units.records, memory)[1]
        covariance, inputs = toeplitz(autocovariance), [record.u for record in units.records]
        residual = np.concatenate([record.y[memory:] for record in units.records])
        edges = np.cumsum([len(u) - memory for u in inputs])[:-1]
        fitted = np.arange(len(residual)) % _STRIDE != _STRIDE - 1
        kernels: list[Array] = [np.zeros((memory + 1,) * degree) for degree in range(degrees[-1] + 1)]
        direction, previous, held_out = kernels, np.inf, np.inf
        for _ in range(self.max_iterations):
            steepest = wiener_estimate(inputs, np.split(residual * fitted, edges), autocovariance, degrees[-1])
            energy = wiener_energy(steepest, covariance)
            direction = [g + energy / previous * d for g, d in zip(steepest, direction, strict=True)]
            change = np.concatenate([wiener_output(u, direction, autocovariance) for u in inputs])
            step = float(change @ (residual * fitted)) / (float(change @ (change * fitted)) or 1.0)
            residual = residual - step * change
            error = float(np.square(residual[~fitted]).sum())
            if error >= held_out:
                break
            kernels = [kernel + step * d for kernel, d in zip(kernels, direction, strict=True)]
            previous, held_out = energy, error
            if energy < EXACT**2 or time_left() <= 0:
                break
        found = as_volterra(kernels, autocovariance, units, degrees)
        if fitted.all():
            return found
        return found.assign_attrs(noise_variance=held_out / int(np.sum(~fitted)) * units.output_scale**2)
