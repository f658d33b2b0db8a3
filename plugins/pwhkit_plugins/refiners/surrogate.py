"""A kernel problem that stands in for the output error near a fitted model.

Its kernels are the model's own Wiener kernels plus those that cross-correlation finds in the residual. They
are far less noisy than kernels correlated from the output, since only the residual adds to their error, and
a step on them costs a tenth of a step on the records, however long those are.
"""

from collections.abc import Sequence
from math import comb, factorial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.linalg import toeplitz

from pwhkit import (
    Array,
    KernelSet,
    Model,
    Nonlinearity,
    Problem,
    Record,
    Structure,
    System,
    input_statistics,
    multiply_modes,
    system_from_wiener,
)
from pwhkit.numerics import HIGHEST_DEGREE, SPECTRAL_FLOOR, wiener_energy, wiener_estimate
from pwhkit_plugins.refiners.record_descent import LocalFit, is_fir

_NODES, _WEIGHTS = hermegauss(24)
_MOST_VALUES = 8e6


def surrogate_degrees(system: Model) -> tuple[int, ...]:
    """Return the degrees of the stand-in's kernels; none if the system is not one that it can search."""
    if (
        not isinstance(system, System)
        or not is_fir(system)
        or any(b.front.delay or b.back.delay for b in system.branches)
    ):
        return ()
    sizes = {
        (len(b.front.b), len(b.back.b), b.nonlinearity.kind, len(b.nonlinearity.parameters())) for b in system.branches
    }
    if len(sizes) != 1:
        return ()
    front, back, *_ = sizes.pop()
    top = min(max(system.branches[0].nonlinearity.power_series() or [HIGHEST_DEGREE]), HIGHEST_DEGREE)
    while top > 1 and back * front**top + (front + back) ** top > _MOST_VALUES:
        top -= 1
    return tuple(range(1, top + 1)) if top > 1 else ()


class Surrogate:
    """The stand-in around one fit, and the way back from its parameters to a system."""

    def __init__(
        self, fit: LocalFit, records: Sequence[Record], structure: Structure, degrees: tuple[int, ...]
    ) -> None:
        self._system, self._records = fit.system, records
        front = np.array([branch.front.b for branch in fit.system.branches])
        back = np.array([branch.back.b for branch in fit.system.branches])
        memory = front.shape[1] - 1, back.shape[1] - 1
        mean, autocovariance = input_statistics(records, sum(memory))
        spreads = np.sqrt(((front @ toeplitz(autocovariance[: memory[0] + 1])) * front).sum(axis=1))
        coefficients = [
            _hermite_coefficients(branch.nonlinearity, mean * taps.sum(), spread or 1.0)[list(degrees)]
            for branch, taps, spread in zip(fit.system.branches, front, spreads, strict=True)
        ]
        model = System.from_taps(front, back, coefficients, degrees)
        samples = sum(map(len, fit.residuals))
        level = (sum(float(r @ r) for r in fit.residuals) / samples) ** 0.5
        inputs, errors = [record.u - mean for record in records], [r / level for r in fit.residuals]
        excess, own = wiener_estimate(inputs, errors, autocovariance, degrees[-1]), model.kernels()
        # The model's kernels are cleared of what lies outside the input's band: the records never chose it.
        covariance = toeplitz(autocovariance)
        power, directions = np.linalg.eigh(covariance / autocovariance[0])
        in_band = (directions * (1 - (SPECTRAL_FLOOR / np.maximum(power, SPECTRAL_FLOOR)) ** 4)) @ directions.T
        kernels = {d: multiply_modes(own[f"h{d}"].values, in_band) - level * excess[d] for d in degrees}
        self.problem = Problem(
            KernelSet(kernels=kernels, input_autocovariance=autocovariance),
            branches=len(front),
            memory=memory,
            structure=structure,
        )
        self.start = self.problem.parameters(model)
        self.unit = 0.5 * (level / self.problem.scale) ** 2 / samples
        """The cost that one parameter gains when it is fitted to noise."""
        entries = sum(comb(int(np.sum(power > 3 * SPECTRAL_FLOOR)) + d - 1, d) for d in degrees)
        energy = samples * wiener_energy(excess[1:], covariance)
        self.leftover = max(energy - 1.2 * entries - 6 * (2 * entries) ** 0.5, 0.0)
        """By how many units the residual's kernels clearly exceed those of white noise."""

    def system(self, x: Array) -> System:
        """Return a system with the fit's kind of nonlinearity that has about the Wiener kernels of x."""
        offset = float(np.mean([record.y.mean() for record in self._records]))
        found = self._system.replace(branches=self.problem.system(x).branches, offset=offset)
        return system_from_wiener(found, self._system.branches[0].nonlinearity, self._records)


def _hermite_coefficients(function: Nonlinearity, centre: float, spread: float) -> Array:
    """Return E[f⁽ᵈ⁾(v)] / d! for a Gaussian v and d from 0 up, by Gauss-Hermite quadrature."""
    moments = (_WEIGHTS * function.value(centre + spread * _NODES)) @ hermevander(_NODES, HIGHEST_DEGREE)
    return np.asarray(moments / (_WEIGHTS.sum() * np.array([factorial(d) * spread**d for d in range(len(moments))])))
