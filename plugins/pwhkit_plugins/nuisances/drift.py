"""Slow changes of the output's level."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pwhkit import Array, Nuisance


class Drift(Nuisance):
    """A polynomial in time with a mean of zero, and exponentials that die away, as in warming up."""

    name = "drift"
    degree: int = Field(1, ge=0, le=30, description="Of the polynomial; 1 is a straight line.")
    time_constants: tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...] = Field(
        (), description="Of the exponentials, in samples."
    )

    def signals(self, samples: Array, length: int) -> Array:
        legendre = np.polynomial.legendre.legvander(2 * (samples + 0.5) / length - 1, self.degree).T[1:]
        return np.vstack([legendre, *(np.exp(-samples / constant) for constant in self.time_constants)])
