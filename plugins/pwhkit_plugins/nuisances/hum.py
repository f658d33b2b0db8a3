"""Interference at fixed frequencies."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pwhkit import Array, Nuisance


class Hum(Nuisance):
    """Sinusoids of any amplitude and phase, such as the mains and its harmonics."""

    name = "hum"
    frequencies: tuple[Annotated[float, Field(gt=0, le=0.5)], ...] = Field(
        (), description="In cycles per sample: 50 Hz sampled at 1 kHz is 0.05."
    )
    wander: int = Field(
        0, ge=0, le=30, description="The degree of the polynomial in time by which amplitude and phase may vary."
    )

    def signals(self, samples: Array, length: int) -> Array:
        phases = 2 * np.pi * np.outer(self.frequencies, samples)
        envelopes = np.polynomial.legendre.legvander(2 * (samples + 0.5) / length - 1, self.wander).T
        return np.reshape(np.vstack([np.cos(phases), np.sin(phases)])[:, None] * envelopes, (-1, len(samples)))
