"""A delay that changes within a record, and a signal moved by it."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array

_HALF_WIDTH = 24  # samples of the interpolating sinc to either side
_NOISY_HALF_WIDTH = 96  # for an output, whose noise must stay white up to Nyquist
_KAISER = 9.0  # with the first width, errors are 90 dB down up to 0.44 cycles per sample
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
    side: Literal["input", "output"] | None = None
    """The signal that is resampled. Until that is decided it is the input. Only a warp without steps has a choice."""
    beside: frozenset[str] = frozenset()
    """The other repairs that were in force when the side was chosen."""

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

    def applied(self, signal: Array, is_noisy: bool = False) -> Array:
        """Return signal(t − s(t)), with the first and last values held beyond the ends."""
        places = np.clip(np.arange(len(signal)) - self.delays(len(signal)), 0, len(signal) - 1)
        half_width = _NOISY_HALF_WIDTH if is_noisy else _HALF_WIDTH
        return resampled(signal, places, half_width) if self.rate else signal[places.astype(int)]

    def inverse(self) -> "Warp":
        """Return the drift that undoes this one."""
        return Warp(-self.rate / (1 - self.rate))

    def unknown(self, length: int, memory: int) -> NDArray[np.bool_]:
        """Return the outputs that depend on a splice, or on samples beyond the record's end."""
        moved, half_width = (self.inverse(), _NOISY_HALF_WIDTH) if self.side == "output" else (self, _HALF_WIDTH)
        places = np.arange(length) - moved.delays(length)
        beyond = np.count_nonzero(places > length - 1 - (half_width // 2 if self.rate else 0))
        mask = np.zeros(length, dtype=bool)
        if beyond:
            mask[max(length - beyond + min(self.lag, 0), 0) :] = True
        # While the device remembers the lost input, neither delay fits, so a step may have been placed late.
        late = min(memory, _LATEST)
        for step in self.steps:
            mask[max(step.at - step.doubt - late, 0) : step.at + step.gap + step.doubt + memory] = True
        return mask


def resampled(signal: Array, places: Array, half_width: int = _HALF_WIDTH) -> Array:
    """Return a band-limited signal between its samples: Σ_k signal[k] sinc(place − k), under a Kaiser window."""
    padded, whole = np.pad(signal, half_width, "edge"), np.floor(places).astype(int)
    phases = (places - whole) * _PHASES
    below = phases.astype(int)
    part, result = phases - below, np.zeros(len(places))
    for tap, weights in enumerate(_kernel(half_width)):
        result += padded[tap + 1 :][whole] * (weights[below] + part * np.diff(weights)[below])
    return result


@cache
def _kernel(half_width: int) -> Array:
    """Return the weights by tap and phase."""
    distances = np.arange(1 - half_width, half_width + 1)[:, None] - np.linspace(0, 1, _PHASES + 1)
    weights = np.sinc(distances) * np.i0(_KAISER * np.sqrt(1 - np.square(distances / half_width)))
    return np.asarray(weights / weights.sum(axis=0))
