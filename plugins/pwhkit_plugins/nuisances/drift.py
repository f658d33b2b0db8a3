"""Slow changes of the output's level."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt

from pwhkit import Array, Nuisance


class Drift(Nuisance):
    """A polynomial in time, exponentials as in warming up, and jumps.

    Every term is zero at the end of the record, so the model keeps the last level.
    """

    name = "drift"
    degree: int = Field(1, ge=0, le=30, description="Of the polynomial; 1 is a straight line.")
    time_constants: tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...] = Field(
        (), description="Of the exponentials, in samples."
    )
    jumps: tuple[NonNegativeInt, ...] = Field((), description="The samples at which the level jumps.")
    level: bool = Field(False, description="Whether the record also has a level of its own, as all but one may.")

    def signals(self, samples: Array, length: int) -> Array:
        legendre = np.polynomial.legendre.legvander(2 * (samples + 0.5) / length - 1, self.degree).T[1:]
        decays = (np.exp(-samples / constant) - np.exp(-length / constant) for constant in self.time_constants)
        jumps = (samples < jump for jump in self.jumps)
        return np.vstack([legendre - 1, *decays, *jumps, *np.ones((int(self.level), len(samples)))])
