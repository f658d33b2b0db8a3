"""Noise as an autoregression."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from pwhkit import Array, NoiseModel
from pwhkit.numerics import EXACT, autocovariance

_NEARLY_ONE = 0.999999  # keeps the predictor stable in spite of rounding
_SAMPLES_PER_LAG = 5  # with fewer, the later autocovariances are mostly sampling error
_FEWEST_SAMPLES = 16  # just above e^e, below which the criterion would charge less than AIC does


class Autoregressive(NoiseModel):
    """Predicts each residual from those before it, with the order that the Hannan-Quinn criterion chooses.

    The order p minimises `n log σ²(p) + 2 p log log n`, for n samples and the variance σ²(p) of the prediction error
    (Hannan and Quinn, Journal of the Royal Statistical Society B 41, 1979). That finds weak colour sooner than BIC,
    and unlike AIC leaves white noise white. The taps solve the Yule-Walker equations, by Levinson's recursion.
    """

    name = "autoregressive"
    max_order: int = Field(50, ge=0, le=1000, description="The most past samples that a prediction uses.")

    def whitener(self, residuals: Sequence[Array]) -> Array:
        samples = sum(map(len, residuals))
        covariance = autocovariance(residuals, min(self.max_order, samples // _SAMPLES_PER_LAG) + 1)
        penalty = 2 * np.log(np.log(max(samples, _FEWEST_SAMPLES)))
        taps, left = np.ones(1), 1.0  # the share of the variance that is not predicted
        best, chosen = 0.0, taps
        for order in range(1, len(covariance)):
            if left <= EXACT or not covariance[0]:
                break
            reflection = np.clip(-(taps @ covariance[order:0:-1]) / (left * covariance[0]), -_NEARLY_ONE, _NEARLY_ONE)
            taps = np.append(taps, 0.0)
            taps, left = taps + reflection * taps[::-1], left * (1 - reflection**2)
            if (score := samples * np.log(left) + penalty * order) < best:
                best, chosen = score, taps
        return chosen
