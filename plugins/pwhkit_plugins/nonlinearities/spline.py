"""A natural cubic spline."""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from pwhkit import Array, Nonlinearity, PwhkitError

_DEFAULT_KNOTS = 12  # enough for a smooth curve
_CONSTANT = 1e-9  # a range of v, relative to its size, that is only rounding
_GRID_POINTS = 1_000  # on which the distribution of v is inverted: five for each knot of the largest spline
_RCOND = 1e-8  # below it, the data say nothing of a combination of the values
_OUTER_SAMPLES = 3  # samples left beyond each outer knot, so that no single one sets the slope out there
_DERIVATIVE = np.diag([3.0, 2.0, 1.0], k=-1)  # of a cubic's coefficients, in falling powers


class Spline(Nonlinearity):
    """A cubic spline that continues as a straight line beyond its outer knots.

    It is the natural spline through (positions, values), less its value at 0. Its parameters are the values
    relative to the middle knot's.
    """

    name = "spline"
    knots: int | None = Field(None, ge=2, le=200, description="The number of knots; chosen from the data if unset.")
    positions: tuple[FiniteFloat, ...] = Field((), description="The knots, in rising order, once fitted.")
    values: tuple[FiniteFloat, ...] = Field((), description="The function at each knot, once fitted.")

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        count = len(self.positions)
        if count == 1 or len(self.values) != count or (count and self.knots not in (None, count)):
            raise ValueError(
                f"expected a position and a value for each of at least two knots, got knots={self.knots}, "
                f"{count} positions and {len(self.values)} values"
            )
        if (np.diff(self.positions) <= 0).any():
            raise ValueError("the positions must rise strictly")
        return self

    @classmethod
    def through(cls, positions: Array, values: Array) -> Self:
        """Return the spline through these points, moved up or down to pass through the origin."""
        drawn = cls(knots=len(positions), positions=tuple(positions.tolist()), values=tuple(values.tolist()))
        return drawn.with_parameters(drawn.parameters())

    @property
    def has_open_size(self) -> bool:
        return self.knots is None and not self.positions

    def value(self, v: Array) -> Array:
        return _evaluated(self._positions(), self._table(), v)

    def slope(self, v: Array) -> Array:
        return _evaluated(self._positions(), _DERIVATIVE @ self._table(), v)

    def gradient(self, v: Array) -> Array:
        return _evaluated(self._positions(), _basis(self._positions()), v)

    def parameters(self) -> Array:
        values = self.values or self._positions()
        middle = len(values) // 2
        return np.array([value - values[middle] for value in values[:middle] + values[middle + 1 :]])

    def with_parameters(self, parameters: Array) -> Self:
        positions = self._positions()
        values = _basis(positions)[3, 1:] @ np.asarray(parameters, dtype=float)
        return self.model_copy(
            update={"knots": len(positions), "positions": positions, "values": tuple(values.tolist())}
        )

    def fitted(self, v: Array, w: Array) -> Self:
        """Place the knots halfway between evenly and by quantiles of `v`, and fit the values."""
        ordered = np.sort(v)
        outer = min(_OUTER_SAMPLES, len(v) // 20)
        low, high = ordered[outer], ordered[-1 - outer]
        if not high - low > _CONSTANT * abs(high):
            low, high = ordered[0] - max(abs(low), 1.0), ordered[-1] + max(abs(low), 1.0)
        grid = np.linspace(low, high, _GRID_POINTS)
        share = np.linspace(0, 1, len(grid)) + np.searchsorted(ordered, grid) / len(v)
        positions = np.interp(np.linspace(share[0], share[-1], len(self._positions())), share, grid)
        if not ordered[-1] - ordered[0] > _CONSTANT * abs(ordered[0]):  # a fit would only follow rounding errors
            return self.through(positions, np.zeros(len(positions)))
        line = self.through(positions, positions * np.cov(v, w)[0, 1] / (v.var(ddof=1) or 1.0))
        columns = line.gradient(v)
        # Where there are no data, the correction is zero and the straight line remains.
        correction = np.linalg.lstsq(columns - columns.mean(axis=0), w - line.value(v), rcond=_RCOND)[0]
        return line.with_parameters(line.parameters() + correction)

    def rescaled(self, input_gain: float, output_gain: float) -> Self:
        if not input_gain:
            raise PwhkitError("A spline cannot take an input gain of zero.")
        step = 1 if input_gain > 0 else -1
        positions = np.array(self._positions()) / input_gain
        return self.through(positions[::step], output_gain * self._table()[3, 1:][::step])

    def shifted(self, shift: float) -> Self:
        return self.through(np.array(self._positions()) - shift, self._table()[3, 1:])

    def pieces(self) -> tuple[Array, Array]:
        positions, table = self._positions(), self._table()
        reach = positions[-1] - positions[0]
        table[3, 0] -= reach * table[2, 0]
        return np.array([positions[0] - reach, *positions, positions[-1] + reach]), table

    def kinks(self) -> Array:
        """Return rows that give, from the parameters, the jump of the third derivative at each knot.

        A knot without a jump can be left out.
        """
        return np.asarray(np.diff(_basis(self._positions())[0], axis=0))

    def describe(self) -> str:
        positions = self._positions()
        return f"spline with {len(positions)} knots from {positions[0]:.4g} to {positions[-1]:.4g}"

    def _positions(self) -> tuple[float, ...]:
        return self.positions or tuple(np.linspace(-3, 3, self.knots or _DEFAULT_KNOTS).tolist())

    def _table(self) -> Array:
        return np.asarray(_basis(self._positions()) @ self.parameters())


@lru_cache(maxsize=64)
def _basis(positions: tuple[float, ...]) -> Array:
    """Return each parameter's share in the coefficients: (falling powers, pieces, parameters).

    Piece 0 is the line to the left, about the first knot. Piece i + 1 starts at knot i.
    """
    from scipy.interpolate import CubicSpline

    count = len(positions)
    cardinal = CubicSpline(positions, np.eye(count), bc_type="natural")
    table = np.zeros((4, count + 1, count))
    table[:, 1:-1] = cardinal.c
    table[2, -1] = cardinal(positions[-1], 1)
    table[3, 1:] = np.eye(count)
    table[2:, 0] = table[2:, 1]
    table[3] -= _evaluated(positions, table, np.zeros(1))
    return np.ascontiguousarray(np.delete(table, count // 2, axis=2))


def _evaluated(positions: tuple[float, ...], table: Array, v: Array) -> Array:
    from pwhkit_plugins.nonlinearities._pieces import evaluated

    return evaluated(np.array(positions[:1] + positions), table, v)
