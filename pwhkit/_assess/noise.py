"""The colour of a residual."""

from collections.abc import Sequence

import numpy as np

from pwhkit._fitting.objective import NoiseModel, noise_whitener
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import autocovariance, effective_samples
from pwhkit._schema.base import Array

_SHOWN_LAGS = 50


def autocorrelation(signals: Sequence[Array]) -> Array:
    """Return the autocorrelation from lag 0, as far as the samples support it."""
    covariance = autocovariance(signals, min(_SHOWN_LAGS, sum(map(len, signals)) // 5) + 1)
    return np.asarray(covariance / (covariance[0] or 1.0))


def correlation_time(signals: Sequence[Array]) -> float:
    """Return how many samples count as one."""
    return sum(map(len, signals)) / effective_samples([signal - signal.mean() for signal in signals])


class Noise:
    """Residuals seen as stationary noise, which a noise model can make white."""

    def __init__(self, residuals: Sequence[Array], samples: int, model: NoiseModel) -> None:
        """Only `samples` of the residuals are scored, and the others are zero."""
        self.samples = samples
        self.mean_square = sum(float(residual @ residual) for residual in residuals) / samples
        self.whitener = noise_whitener(model, residuals)
        self.is_white = len(self.whitener) == 1
        self.unpredictable = 1.0 if self.is_white else 1 / float(np.mean(self._gains(2**16)))
        """The share of the variance that whitening leaves."""

    def spectrum(self, length: int) -> Array:
        """Return the power spectrum relative to the variance, at the frequencies of a real FFT of this length."""
        return self.unpredictable * self._gains(length)

    def _gains(self, length: int) -> Array:
        return np.asarray(1 / np.maximum(np.abs(np.fft.rfft(self.whitener, length)) ** 2, EXACT))
