"""The two classic robust losses. Their default widths lose 5 % of efficiency on Gaussian noise."""

import numpy as np
from pydantic import Field

from pwhkit import Array, Loss


class Huber(Loss):
    """Squares for small errors, and a straight line for large ones, each of which then pulls with the same force.

    For an error z in standard deviations, ρ(z) is z² / 2 up to `width`, and `width · (|z| − width / 2)` beyond it
    (Huber, Annals of Mathematical Statistics 35, 1964).
    """

    name = "huber"
    width: float = Field(1.345, gt=0, allow_inf_nan=False, description="Where the line begins, in standard deviations.")

    def value(self, z: Array) -> Array:
        pull = self.slope(z)
        return pull * (z - pull / 2)

    def slope(self, z: Array) -> Array:
        return np.clip(z, -self.width, self.width)


class Bisquare(Loss):
    """Tukey's loss, which levels off: errors beyond the width have no effect at all. It needs a good start.

    For an error z in standard deviations, ρ(z) is `width² / 6 · (1 − (1 − (z / width)²)³)` up to `width`.
    """

    name = "bisquare"
    width: float = Field(4.685, gt=0, allow_inf_nan=False, description="Where it is flat, in standard deviations.")

    def value(self, z: Array) -> Array:
        share = self._share(z)
        return np.asarray(self.width**2 / 6 * share * (3 - 3 * share + share * share))  # 1 − (1 − share)³

    def slope(self, z: Array) -> Array:
        return np.asarray(z * np.square(1 - self._share(z)))

    def _share(self, z: Array) -> Array:
        return np.square(np.minimum(np.abs(z) / self.width, 1.0))
