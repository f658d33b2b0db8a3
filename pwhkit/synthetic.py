"""Random systems, excitations and experiments. The defaults are the paper's experiment."""

from typing import Annotated, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeInt, PositiveInt

from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._pwh.model.matching import matched, parameter_error
from pwhkit._pwh.model.system import System
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array, Schema
from pwhkit._schema.filter import lfilter
from pwhkit._schema.record import Record
from pwhkit._schema.sizes import Degrees, Pair

__all__ = ["Experiment", "Family", "excitation", "matched", "parameter_error", "random_taps"]

_FilterKind = Literal["exponential", "resonant", "dense"]
_ExcitationKind = Literal["white", "uniform", "binary", "held-binary", "coloured", "band-limited", "multisine"]
_Seed = int | list[int] | np.random.Generator | np.random.SeedSequence
_HOLD = 3  # samples for each level of a held binary input
_POLE, _RUN_IN = 0.8, 100  # of the coloured input, and the samples in which its filter's transient dies away
_BANDS = {"band-limited": 0.25, "multisine": 0.4}  # the highest frequency, in cycles per sample


def random_taps(kind: _FilterKind, memory: int, seed: _Seed = 0) -> Array:
    """Draw an impulse response with lags 0 to `memory`.

    - "exponential": the mean of three decays aᵏ, with a uniform on (−0.8, 0.8), as in the paper.
    - "resonant": two damped cosines of random weight, frequency and phase, with a peak of 1.
    - "dense": independent normal taps, with a norm of 1.4.
    """
    rng, lags = np.random.default_rng(seed), np.arange(memory + 1)
    if kind == "exponential":
        return np.asarray(np.power.outer(rng.uniform(-0.8, 0.8, 3), lags).mean(axis=0))
    if kind == "resonant":
        poles = rng.uniform(0.6, 0.9, 2) * np.exp(1j * rng.uniform(0, 2, 2))
        residues = rng.normal(size=2) * np.exp(2j * np.pi * rng.random(2))
        taps = (residues @ np.power.outer(poles, lags)).real
        return np.asarray(taps / np.abs(taps).max())
    if kind == "dense":
        taps = rng.standard_normal(len(lags))
        return np.asarray(taps * (1.4 / np.linalg.norm(taps)))
    raise PwhkitError(unknown_name("kind of filter", kind, get_args(_FilterKind)))


def excitation(kind: _ExcitationKind, samples: int, seed: _Seed = 0, *, level: float = 0.7) -> Array:
    """Draw a zero-mean input whose standard deviation is `level`.

    - "white" (Gaussian), "uniform" and "binary": independent samples.
    - "held-binary": each level is held for three samples.
    - "coloured": Gaussian, with a pole at 0.8.
    - "band-limited": Gaussian, with nothing above a quarter of the sample rate.
    - "multisine": one period, with equal amplitudes and random phases up to 0.4 of the sample rate.
    """
    require_memory(4 * samples, f"An input of {samples} samples", "Ask for fewer")
    rng = np.random.default_rng(seed)
    if kind == "white":
        return rng.normal(0, level, samples)
    if kind == "uniform":
        return rng.uniform(-level * 3**0.5, level * 3**0.5, samples)
    if kind == "binary":
        return rng.choice([-level, level], samples)
    if kind == "held-binary":
        return np.repeat(excitation("binary", samples // _HOLD + 1, rng, level=level), _HOLD)[:samples]
    if kind == "coloured":
        gain = 0.6  # √(1 − pole²), which keeps the variance
        return lfilter(np.array([gain]), np.array([1, -_POLE]), rng.normal(0, level, samples + _RUN_IN))[_RUN_IN:]
    if kind in _BANDS:
        lines = max(int(samples * _BANDS[kind]), 1)
        spectrum = np.exp(2j * np.pi * rng.random(lines))
        if kind == "band-limited":
            spectrum *= rng.rayleigh(0.5**0.5, lines)
        # Each line gives a cosine of amplitude 2 / samples, so together they have the variance 2 · lines / samples².
        return np.fft.irfft(np.append(0, spectrum), samples) * float(level * samples / (2 * lines) ** 0.5)
    raise PwhkitError(unknown_name("excitation", kind, get_args(_ExcitationKind)))


class Experiment(NamedTuple):
    """A true system and one noisy record of it, from rest."""

    system: System
    record: Record
    noise_variance: float

    @property
    def floor(self) -> float:
        """The mean square output error that an efficient estimate leaves: σ² · parameters / samples."""
        return self.noise_variance * self.system.parameter_count / len(self.record)


class Family(Schema):
    """A distribution of parallel Wiener-Hammerstein systems with FIR filters and polynomials, and of their records."""

    filters: _FilterKind = "exponential"
    branches: PositiveInt = 2
    memory: Pair = (10, 10)
    degrees: Degrees = (2, 3)
    delay: NonNegativeInt = 0
    """Leading zeros of each front filter, within its memory."""
    weakest: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The gain of the last branch."""
    excitation: _ExcitationKind = "white"
    input_mean: FiniteFloat = 0.0
    samples: Annotated[int, Field(ge=2)] = 10_000
    snr_db: FiniteFloat | None = 10.0
    """The ratio of the output's variance to the noise's, in decibels. None for no noise."""

    def system(self, seed: _Seed = 0) -> System:
        """Draw a system. Its coefficients are normal with a standard deviation of 0.1."""
        if self.delay > self.memory[0]:
            raise PwhkitError(f"A delay of {self.delay} does not fit in a front memory of {self.memory[0]}.")
        rng = np.random.default_rng(seed)
        front, back = (
            np.array([random_taps(self.filters, memory, rng) for _ in range(self.branches)])
            for memory in (self.memory[0] - self.delay, self.memory[1])
        )
        coefficients = rng.normal(0, 0.1, (self.branches, len(self.degrees)))
        coefficients[-1] *= self.weakest
        return System.from_taps(np.pad(front, ((0, 0), (self.delay, 0))), back, coefficients, self.degrees)

    def input(self, seed: _Seed = 0, samples: int | None = None) -> Array:
        """Draw an input."""
        return excitation(self.excitation, samples or self.samples, seed) + self.input_mean

    def experiment(self, seed: _Seed = 0) -> Experiment:
        """Draw a system, and measure it with white Gaussian noise on the output."""
        rng = np.random.default_rng(seed)
        system, u = self.system(rng), self.input(rng)
        clean = system.simulate(u)
        variance = 0.0 if self.snr_db is None else float(clean.var()) * 10 ** (-self.snr_db / 10)
        return Experiment(system, Record(u=u, y=clean + rng.normal(0, variance**0.5, len(u))), variance)
