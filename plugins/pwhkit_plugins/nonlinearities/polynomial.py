"""The paper's nonlinearity."""

from math import comb
from typing import Annotated, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from pwhkit import Array, Nonlinearity


class Polynomial(Nonlinearity):
    """A sum of powers of v. It grows fast beyond the fitted range."""

    name = "polynomial"
    degrees: tuple[Annotated[int, Field(ge=0, le=30)], ...] = Field(
        (), description="The powers; chosen from the data if empty."
    )
    coefficients: tuple[FiniteFloat, ...] = Field((), description="One for each degree, once fitted.")

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if len(set(self.degrees)) < len(self.degrees) or len(self.coefficients) not in (0, len(self.degrees)):
            raise ValueError(f"expected distinct degrees and one coefficient each, got {self!r}")
        return self

    def value(self, v: Array) -> Array:
        return _horner(self.power_series(), v)

    def slope(self, v: Array) -> Array:
        return _horner({degree - 1: degree * c for degree, c in self.power_series().items() if degree}, v)

    def gradient(self, v: Array) -> Array:
        rows, power = np.empty((len(self.degrees), len(v))), np.ones(len(v))
        for degree in range(max(self.degrees, default=0) + 1):
            if degree:
                power *= v
            if degree in self.degrees:
                rows[self.degrees.index(degree)] = power
        return rows.T

    def parameters(self) -> Array:
        return np.array(self.coefficients or [0.0] * len(self.degrees))

    def with_parameters(self, parameters: Array) -> Self:
        return self.model_copy(update={"coefficients": tuple(np.asarray(parameters, dtype=float).tolist())})

    def fitted(self, v: Array, w: Array) -> Self:
        shaped = self if self.degrees else self.replace(degrees=(1, 2, 3))
        powers = shaped.gradient(v)
        rounding = 1e-12 * np.linalg.norm(powers, axis=0)
        powers -= powers.mean(axis=0)
        sizes = np.linalg.norm(powers, axis=0)
        sizes[sizes <= rounding] = np.inf  # a power that is constant on v, as v² is on a binary signal, stays zero
        return shaped.with_parameters(np.linalg.lstsq(powers / sizes, w, rcond=1e-10)[0] / sizes)

    def rescaled(self, input_gain: float, output_gain: float) -> Self:
        return self.with_parameters(self.parameters() * output_gain * float(input_gain) ** np.array(self.degrees))

    def shifted(self, shift: float) -> Self | None:
        if sorted(self.degrees) != list(range(1, len(self.degrees) + 1)):
            return None  # the shift would bring in powers that this polynomial does not have
        series = self.power_series().items()
        moved = [sum(c * comb(d, low) * shift ** (d - low) for d, c in series if d >= low) for low in self.degrees]
        return self.with_parameters(np.array(moved))

    def power_series(self) -> dict[int, float]:
        return dict(zip(self.degrees, self.coefficients or [0.0] * len(self.degrees), strict=True))

    def describe(self) -> str:
        terms = (f"{c:+.4g} v" + (f"^{d}" if d != 1 else "") for d, c in self.power_series().items())
        return " ".join(terms).removeprefix("+")


def _horner(series: dict[int, float], v: Array) -> Array:
    top = max(series, default=0)
    total = np.full(np.shape(v), series.get(top, 0.0))
    for degree in range(top - 1, -1, -1):
        total *= v
        if degree in series:
            total += series[degree]
    return total
