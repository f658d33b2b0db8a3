"""Long, smooth filters from few parameters."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from pwhkit import Array, LinearStructure

_Pole = Annotated[float, Field(gt=-1, lt=1)]


class Laguerre(LinearStructure):
    """Every filter is a sum of a few Laguerre functions, cut off at the memory.

    Function k, from 0, is the impulse response of √(1 − a²) / (1 − a z⁻¹) · ((z⁻¹ − a) / (1 − a z⁻¹))ᵏ for the
    pole a. A filter with no more taps than there are functions is left free.
    """

    name = "laguerre"
    pole: _Pole | tuple[_Pole, _Pole] = Field(
        0.5, description="Near the filters' dominant pole. One value, or the front's and the back's."
    )
    functions: PositiveInt | tuple[PositiveInt, PositiveInt] = Field(
        6, description="How many functions make a filter. One value, or the front's and the back's."
    )

    def front_basis(self, taps: int) -> Array:
        return self._basis(taps, 0)

    def back_basis(self, taps: int) -> Array:
        return self._basis(taps, 1)

    def _basis(self, taps: int, side: int) -> Array:
        """Return an orthonormal basis of the functions' span, which cutting them off would otherwise blur.

        They span the sequences aⁿ times a polynomial in n, as do the repeated convolutions of aⁿ with itself.
        Orthogonalising after each convolution (Arnoldi's method) keeps that span to working precision.
        """
        pole, count = (np.broadcast_to(option, 2)[side] for option in (self.pole, self.functions))
        if count >= taps:
            return np.eye(taps)
        decay = float(pole) ** np.arange(taps)
        basis = decay[:, None] / np.linalg.norm(decay)
        for _ in range(count - 1):
            following = np.append(0.0, np.convolve(basis[:, -1], decay)[: taps - 1])
            basis = np.linalg.qr(np.column_stack([basis, following]))[0]
        return np.asarray(basis)
