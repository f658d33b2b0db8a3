"""The colour of a residual."""

from collections.abc import Sequence

import numpy as np

from pwhkit._fitting.objective import NoiseModel, noise_whitener
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import autocovariance, effective_samples
from pwhkit._schema.base import Array

_SHOWN_LAGS = 50
_SAMPLES_PER_LAG = 5  # with fewer, the later lags are mostly sampling error
_FINE_GRID = 2**16  # frequencies, which resolve the peak of a pole at 0.9999


def autocorrelation(signals: Sequence[Array]) -> Array:
    """Return the autocorrelation from lag 0, as far as the samples support it."""
    covariance = autocovariance(signals, min(_SHOWN_LAGS, sum(map(len, signals)) // _SAMPLES_PER_LAG) + 1)
    return np.asarray(covariance / (covariance[0] or 1.0))


def correlation_time(signals: Sequence[Array]) -> float:
    """Return how many samples count as one."""
    return sum(map(len, signals)) / effective_samples([signal - signal.mean() for signal in signals])


class Noise:
    """Residuals seen as stationary noise, which a noise model can make white."""

    def __init__(self, residuals: Sequence[Array], samples: int, model: NoiseModel, channels: int = 1) -> None:
        """Only `samples` of the values are scored, and the others are zero. Each record has so many traces."""
        self.samples = samples
        self.mean_square = sum(float(residual @ residual) for residual in residuals) / samples
        self.whiteners = [noise_whitener(model, residuals[channel::channels]) for channel in range(channels)]
        self.is_white = all(len(taps) == 1 for taps in self.whiteners)
        self._left = [_unpredictable(taps) for taps in self.whiteners]
        self.unpredictable = min(self._left)
        """The share of the variance that whitening leaves, of the most coloured channel."""
        self.mixing: Array = np.ones((1, 1))
        """M, such that Mᵀ M is the covariance between the channels, relative to `mean_square`."""
        if channels > 1:
            joined = np.array([np.concatenate(residuals[channel::channels]) for channel in range(channels)])
            powers, mixes = np.linalg.eigh(joined @ joined.T * (channels / samples / (self.mean_square or 1.0)))
            self.mixing = (mixes * np.sqrt(powers.clip(0))).T

    def spectrum(self, channel: int, length: int) -> Array:
        """Return the power spectrum relative to the variance, at the frequencies of a real FFT of this length."""
        return self._left[channel] * _gains(self.whiteners[channel], length)


def _unpredictable(whitener: Array) -> float:
    return 1.0 if len(whitener) == 1 else 1 / float(np.mean(_gains(whitener, _FINE_GRID)))


def _gains(whitener: Array, length: int) -> Array:
    """Return 1 / |A(ω)|² for the whitener A."""
    return np.asarray(1 / np.maximum(np.abs(np.fft.rfft(whitener, length)) ** 2, EXACT))
