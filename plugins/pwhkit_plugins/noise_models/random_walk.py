"""Noise on the output of an integrator, and on its rate."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from pwhkit import Array, NoiseModel

_SMOOTHINGS = (0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)  # θ; the error changes by a few percent between neighbours
_POLES = (0.5, 0.8, 0.9, 0.95, 0.98)  # of slow noise that is stationary, and must not pass for a walk
_MOST_TAPS = 64  # a prediction from so many samples is within 2 % of one from all
_SAMPLES_PER_TAP = 8  # so that the whitener's start takes little of a short record
_NEGLIGIBLE = 1e-3  # of the first tap
_LEAK = 3.0  # per record. Without any, the errors would say nothing of the initial level.
_MOST_SAMPLES = 20_000  # of a record, which suffice to choose θ


class RandomWalk(NoiseModel):
    """White noise plus a random walk, whose best predictor is exponential smoothing.

    Each integrator has a factor (1 − z⁻¹) / (1 − θ z⁻¹) in the whitener, with the θ that leaves the least error. With
    θ = 0 the fit is that of the rate, and with θ = 1 that of the output. A factor 1 − p z⁻¹ competes with those.
    Unlike an autoregression, it never favours high frequencies more than differencing does, so it is also safe where
    the residual is the model's own error.
    """

    name = "random-walk"
    integrators: int = Field(1, ge=1, le=2, description="How often the noise may have been integrated.")
    differenced: bool = Field(False, description="Whether the output has been differenced as often already.")

    def whitener(self, residuals: Sequence[Array]) -> Array:
        longest = max(map(len, residuals))
        taps = min(_MOST_TAPS, longest // (_SAMPLES_PER_TAP * self.integrators) + 1)
        factors = [_smoother(theta, taps) for theta in _SMOOTHINGS]
        stationary = [np.array([1.0, -pole]) for pole in _POLES]
        if self.differenced:
            factors += [np.convolve(factor, _smoother(1.0, taps)) for factor in stationary]
        else:
            difference = [1.0, min(_LEAK / longest - 1, 0.0)]
            factors = [np.ones(1), *stationary, *(np.convolve(factor, difference) for factor in factors)]
        first = self.integrators * taps
        parts = [residual[:_MOST_SAMPLES] for residual in residuals if len(residual) > first]

        def error(whitener: Array) -> float:
            return sum(float(np.square(np.convolve(part, whitener)[first : len(part)]).sum()) for part in parts)

        whitener = np.ones(1)
        for _ in range(self.integrators):
            whitener = min((np.convolve(whitener, factor) for factor in factors), key=error)
        return whitener


def _smoother(theta: float, taps: int) -> Array:
    """Return the response of 1 / (1 − θ z⁻¹), tapered to end within so many taps."""
    lags = np.arange(taps)
    response = theta**lags * (1 - lags / taps)
    return np.asarray(response[response > _NEGLIGIBLE])
