"""The colour of a residual."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pwhkit._numerics.signals import autocovariance
from pwhkit._schema.base import Array


def autoregression(covariance: Array, samples: int, penalty: float) -> tuple[Array, float]:
    """Return A(z) that whitens a signal, and the variance left, by Levinson's recursion.

    The order minimises samples · log(variance) + penalty · order.
    """
    a, variance = np.ones(1), float(covariance[0])
    best, chosen = 0.0, (a, variance)
    for order in range(1, len(covariance)):
        if variance <= 1e-12 * covariance[0]:
            break
        reflection = float(np.clip(-(a @ covariance[order:0:-1]) / variance, -0.999999, 0.999999))
        a = np.append(a, 0.0)
        a, variance = a + reflection * a[::-1], variance * (1 - reflection**2)
        if (score := samples * np.log(variance / covariance[0]) + penalty * order) < best:
            best, chosen = score, (a, variance)
    return chosen


class Noise:
    """Residuals seen as stationary, autoregressive noise."""

    def __init__(self, residuals: Sequence[Array]) -> None:
        self.samples = sum(map(len, residuals))
        self.mean_square = sum(float(residual @ residual) for residual in residuals) / self.samples
        covariance = autocovariance(residuals, min(50, self.samples // 5) + 1)
        self.correlation: Array = covariance / (covariance[0] or 1.0)
        """The autocorrelation from lag 0."""

    @cached_property
    def _model(self) -> tuple[Array, float]:
        # The Hannan-Quinn penalty: it finds weak colour sooner than BIC, and unlike AIC leaves white noise white.
        return autoregression(self.correlation, self.samples, 2 * np.log(np.log(max(self.samples, 16))))

    @property
    def is_white(self) -> bool:
        """Whether no colour is worth modelling."""
        return len(self._model[0]) == 1

    @property
    def whitener(self) -> Array:
        """The FIR taps that make the residuals white."""
        return self._model[0]

    @property
    def unpredictable(self) -> float:
        """The share of the variance that whitening leaves."""
        return self._model[1]

    @cached_property
    def duration(self) -> float:
        """The sum of the squared autocorrelation over all lags: how many samples count as one."""
        return float(np.mean(np.square(self.spectrum(4096))))

    def spectrum(self, length: int) -> Array:
        """Return the power spectrum relative to the variance, at the frequencies of a real FFT of this length."""
        a, variance = self._model
        if self.is_white:
            return np.ones(length // 2 + 1)
        return np.asarray(variance / np.abs(np.fft.rfft(a, length)) ** 2)
