"""A static function within a model."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np

from pwhkit._plugin.base import blame
from pwhkit._plugin.stored import Stored
from pwhkit._schema.base import Array, as_array

_FIT_TOLERANCE = 1e-4  # the least gain of a step, as a share of the misfit; a descent on the records follows
_FIT_EVALUATIONS = 50  # in `fitted`, whose result is only a start for the refiner


class Nonlinearity(Stored):
    """A static function w = f(v). Its fields are its options and its fitted values, each with a default.

    A model file stores the fields, with the plugin's name under `kind`. A subclass must define `value`, `slope`,
    `gradient`, `parameters` and `with_parameters`. The other methods let it take the canonical scale, give kernels,
    and be exported.
    """

    role: ClassVar[str] = "nonlinearity"

    @abstractmethod
    def value(self, v: Array) -> Array:
        """Return f(v) for a vector."""

    @abstractmethod
    def slope(self, v: Array) -> Array:
        """Return df/dv for a vector."""

    @abstractmethod
    def gradient(self, v: Array) -> Array:
        """Return df/dθ for the parameters θ, with shape (samples, parameters)."""

    @abstractmethod
    def parameters(self) -> Array:
        """Return the values θ that a refiner may change."""

    @abstractmethod
    def with_parameters(self, parameters: Array) -> Self:
        """Return a copy with other values of θ."""

    def fitted(self, v: Array, w: Array) -> Self:
        """Return a function of this kind that maps `v` close to `w`, up to a constant.

        The default runs least squares from the present parameters. A kind that places knots, or has no
        parameters until it has seen data, overrides it.
        """
        from scipy.optimize import least_squares

        def misfit(x: Array) -> Array:
            error = self.with_parameters(x).value(v) - w
            return error - float(error.mean())

        def jacobian(x: Array) -> Array:
            gradient = self.with_parameters(x).gradient(v)
            return np.asarray(gradient - gradient.mean(axis=0))

        start = np.asarray(self.parameters(), dtype=float)
        if not len(start):
            return self
        found = least_squares(misfit, start, jacobian, ftol=_FIT_TOLERANCE, max_nfev=_FIT_EVALUATIONS)
        return self.with_parameters(found.x)

    def rescaled(self, input_gain: float, output_gain: float) -> Self | None:
        """Return v ↦ output_gain · f(input_gain · v), or None to leave the scale in the filters."""
        return None

    def shifted(self, shift: float) -> Self | None:
        """Return v ↦ f(v + shift) − f(shift), or None if this kind cannot express it."""
        return None

    def power_series(self) -> dict[int, float] | None:
        """Return {degree: coefficient} if f is a polynomial."""
        return None

    def pieces(self) -> tuple[Array, Array] | None:
        """Return (breaks, coefficients) as in `scipy.interpolate.PPoly` if f is piecewise polynomial.

        The first and last pieces continue beyond the outer breaks.
        """
        return None

    def formula(self) -> str | None:
        """Return f as an expression in `v`, for generated code.

        It may use numbers, `+ - * / **` and parentheses, and abs, atan, exp, log, sqrt, tanh, min and max.
        """
        return None

    def describe(self) -> str:
        """Return a short description for summaries."""
        count = len(self.parameters())
        return f"{self.name} with {count} parameter{'s' * (count != 1)}"

    @property
    def has_open_size(self) -> bool:
        """Whether the number of parameters is left to the selector."""
        return False

    def sizes(self) -> Iterator[Self]:
        """Yield unfitted functions of this kind in rising size, for a selector to try if the size is open."""
        yield self

    @property
    def kind(self) -> str:
        """The name under which a model file stores this function."""
        return self.name

    def __call__(self, v: Any) -> Array:
        """Return f(v) for a number or an array of any shape."""
        points = as_array(v, "v")
        return np.reshape(self.value(points.reshape(-1)), points.shape)


def evaluate(function: Nonlinearity, v: Array) -> Array:
    """Return f(v) for a vector, and name the plugin if that fails."""
    with blame(function):
        return np.reshape(function.value(v), v.shape)


_rescalable: dict[type[Nonlinearity], bool] = {}


def can_rescale(function: Nonlinearity) -> bool:
    """Return whether a function can take over a filter's gain. Each kind is asked once, as searches ask often."""
    if type(function) not in _rescalable:
        with blame(function):
            _rescalable[type(function)] = function.rescaled(1.0, 1.0) is not None
    return _rescalable[type(function)]
