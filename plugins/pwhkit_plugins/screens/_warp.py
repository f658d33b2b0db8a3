"""A delay that changes within a record, and a signal moved by it."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array

_HALF_WIDTH = 24  # samples of the interpolating sinc to either side
_KAISER = 9.0  # with that width, errors are 90 dB down up to 0.44 cycles per sample
_LATEST = 16  # samples; a longer response is whitened away where steps are placed
_PHASES = 512  # tabulated, with straight lines between them


class Step(NamedTuple):
    """From the output's sample `at` on, the output lags by `samples` more."""

    at: int
    samples: int
    doubt: int = 0
    """By how many samples `at` may be off."""

    @property
    def gap(self) -> int:
        """The outputs from `at` on whose input may never have been recorded."""
        return max(self.samples, 0)


class Warp(NamedTuple):
    """The delay s(t) = rate · t + Σ samples · [t ≥ at] that has been added since the record began."""

    rate: float = 0.0
    steps: tuple[Step, ...] = ()
    lag: int = 0
    """The constant delay of the response, by which the input must be spliced before the output shows a step."""

    @property
    def moves(self) -> bool:
        """Whether the delay changes at all."""
        return bool(self.rate or self.steps)

    @property
    def terms(self) -> int:
        """The number of steps, and one more for a drift."""
        return len(self.steps) + bool(self.rate)

    def delays(self, length: int) -> Array:
        """Return s(t) for each sample of the input."""
        delays = self.rate * np.arange(length, dtype=float)
        for step in self.steps:
            # A step ahead is mostly a buffer that the output lost, which is counted on the output's clock.
            delays[max(step.at - self.lag, 0) :] += step.samples * (1 - self.rate * (step.samples < 0))
        return delays

    def applied(self, signal: Array) -> Array:
        """Return signal(t − s(t)), with the first and last values held beyond the ends."""
        places = np.clip(np.arange(len(signal)) - self.delays(len(signal)), 0, len(signal) - 1)
        return resampled(signal, places) if self.rate else signal[places.astype(int)]

    def unknown(self, length: int, memory: int) -> NDArray[np.bool_]:
        """Return the outputs that depend on a splice, or on input beyond the record's end."""
        places = np.arange(length) - self.delays(length)
        beyond = np.count_nonzero(places > length - 1 - (_HALF_WIDTH // 2 if self.rate else 0))
        mask = np.zeros(length, dtype=bool)
        if beyond:
            mask[max(length - beyond + min(self.lag, 0), 0) :] = True
        # While the device remembers the lost input, neither delay fits, so a step may have been placed late.
        late = min(memory, _LATEST)
        for step in self.steps:
            mask[max(step.at - step.doubt - late, 0) : step.at + step.gap + step.doubt + memory] = True
        return mask


def resampled(signal: Array, places: Array) -> Array:
    """Return a band-limited signal between its samples: Σ_k signal[k] sinc(place − k), under a Kaiser window."""
    padded, whole = np.pad(signal, _HALF_WIDTH, "edge"), np.floor(places).astype(int)
    phases = (places - whole) * _PHASES
    below = phases.astype(int)
    part, result = phases - below, np.zeros(len(places))
    for tap, weights in enumerate(_kernel()):
        result += padded[tap + 1 :][whole] * (weights[below] + part * np.diff(weights)[below])
    return result


@cache
def _kernel() -> Array:
    """Return the weights by tap and phase."""
    distances = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)[:, None] - np.linspace(0, 1, _PHASES + 1)
    weights = np.sinc(distances) * np.i0(_KAISER * np.sqrt(1 - np.square(distances / _HALF_WIDTH)))
    return np.asarray(weights / weights.sum(axis=0))
