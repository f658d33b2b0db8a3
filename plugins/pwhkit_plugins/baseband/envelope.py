"""The complex gain of an amplifier as a function of the signal's magnitude."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from pwhkit import Array, ComplexTensor, Schema
from pwhkit_plugins.baseband.taps import Complex

HIGHEST_POWER = 20  # a bound on what may be asked for: far lower powers are already all but dependent
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Envelope(Schema):
    """An amplifier's complex gain as a function of the magnitude r.

        g(r) = Σ coefficients[i] · max(r / scale − knots[i], 0) ^ powers[i]

    |g| is the AM/AM curve's gain, and its angle the AM/PM curve. With all knots at 0, g is a polynomial, and the
    power p gives distortion of the order p + 1. Other knots make it a spline. Beyond r = `limit`, the output r · g(r)
    goes on along its tangent, so that the gain stays bounded.
    """

    fixed: ClassVar[tuple[str, ...]] = ("knots", "scale", "limit")

    powers: tuple[Annotated[int, Field(ge=0, le=HIGHEST_POWER)], ...]
    coefficients: ComplexTensor
    knots: tuple[Annotated[float, Field(ge=0, allow_inf_nan=False)], ...] = ()
    """In units of `scale`. Without any, all are 0."""
    scale: _Positive = 1.0
    limit: _Positive | None = None

    @model_validator(mode="after")
    def _one_of_each_a_term(self) -> Self:
        vars(self)["knots"] = self.knots or (0.0,) * len(self.powers)
        if not self.powers or not self.coefficients.shape == (len(self.powers),) == (len(self.knots),):
            raise ValueError("it needs a power, and one coefficient and one knot for each")
        if any(knot and not power for knot, power in self.terms()):
            raise ValueError("a term with a knot needs a power of at least 1")
        return self

    def terms(self) -> list[tuple[float, int]]:
        """Return the knot and the power of each term."""
        return list(zip(self.knots, self.powers, strict=True))

    def _powers(self, r: Array, order: int) -> Array:
        """Return the terms without their coefficients or, for `order` 1, their derivatives by r."""
        rows, x = np.zeros((len(self.powers), len(r))), r / self.scale
        for row, (knot, power) in zip(rows, self.terms(), strict=True):
            if power == order:
                row[:] = x >= knot
            elif power > order:
                row[:] = past = np.maximum(x - knot, 0.0) if knot else x
                for _ in range(power - order - 1):  # far faster than a general power
                    row *= past
            if order:
                row *= power / self.scale
        return rows

    def basis(self, r: Array, order: int = 0) -> Array:
        """Return the derivatives of g by its coefficients, a row each; for `order` 1, those of dg/dr."""
        if self.limit is None or not (beyond := r > self.limit).any():
            return self._powers(r, order)
        rows = self._powers(np.minimum(r, self.limit), order)
        share = self.limit / r[beyond]
        if order:
            rows[:, beyond] *= share**2
        else:
            rows[:, beyond] += self._powers(np.array([self.limit]), 1) * self.limit * (1 - share)
        return rows

    def gain(self, r: Array, order: int = 0) -> Complex:
        """Return g(r) or, for `order` 1, dg/dr."""
        return self.weighted(self.basis(r, order))

    def weighted(self, basis: Array) -> Complex:
        """Return the sum of real rows, each times its coefficient."""
        parts = basis.T @ self.coefficients.view(float).reshape(-1, 2)
        return np.asarray(parts.view(complex)[:, 0])

    def rescaled(self, input_gain: float, output_gain: complex) -> Self:
        """Return r ↦ output_gain · g(input_gain · r), for a positive input gain."""
        limit = self.limit and self.limit / input_gain
        return self.replace(coefficients=output_gain * self.coefficients, scale=self.scale / input_gain, limit=limit)

    def describe(self) -> str:
        """Return the orders of the polynomial terms, and the number of knots."""
        orders = ", ".join(str(power + 1) for knot, power in sorted(self.terms()) if not knot)
        count = len(set(self.knots) - {0})
        parts = [f"order{'s' * (',' in orders)} {orders}"] * bool(orders)
        return " and ".join(parts + [f"{count} knot{'s' * (count > 1)}"] * bool(count))
