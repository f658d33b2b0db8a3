"""The covariance of a model's parameters, and the confidence bands that follow from it."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeInt, PrivateAttr, model_validator

from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._model.parameters import SIDES, Parameters, Side
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array, Schema, Vector, as_array, as_vector
from pwhkit._schema.filter import Filter


class Band(NamedTuple):
    """A curve, and the limits that hold the true curve at each point with the chosen probability."""

    estimate: Array
    lower: Array
    upper: Array


class Uncertainty(Schema):
    """How far noise may have moved a model, in its canonical scale. Branches count from 0."""

    parameters: tuple[str, ...]
    """The name of each row of the covariance."""
    undetermined: NonNegativeInt = 0
    """Directions, other than scales and constants, that leave the output unchanged. Bands hold them fixed."""
    factor: Vector
    """The lower triangle of L, row by row, where the covariance is L Lᵀ."""
    _system: System | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        count = len(self.parameters)
        if len(self.factor) != count * (count + 1) // 2:
            raise ValueError(f"a factor of {len(self.factor)} numbers is no triangle for {count} parameters")
        return self

    def _bound_to(self, system: System) -> Self:
        if Parameters(system, self.parameters).names() != self.parameters:
            raise ValueError("the uncertainty is that of a system of other sizes. Set it to None (null in a file)")
        bound = self.model_copy()
        bound._system = system
        return bound

    @property
    def covariance(self) -> Array:
        """The covariance matrix of `parameters`."""
        factor = self._triangle()
        return factor @ factor.T

    @property
    def standard_errors(self) -> dict[str, float]:
        """Each parameter's standard deviation, by name."""
        return dict(zip(self.parameters, np.linalg.norm(self._triangle(), axis=1).tolist(), strict=True))

    def impulse_response(self, branch: int, side: Side, length: int | None = None, *, level: float = 0.95) -> Band:
        """Return the band of the "front" or "back" filter's first `length` taps."""
        if length is not None and (not isinstance(length, Integral) or length < 1):
            raise PwhkitError(f"length must be a positive whole number of taps, not {length!r}.")
        taps = length or self._filter(branch, side).memory() + 1
        return self._filter_band(branch, side, lambda block: block.impulse_response(taps), level)

    def frequency_response(
        self, branch: int, side: Side, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95
    ) -> Band:
        """Return the band of a filter's magnitude, at frequencies in Hz, or in cycles per sample without a rate."""
        points = as_array(frequencies, "frequencies")
        band = self._filter_band(branch, side, lambda block: abs(block.frequency_response(points, sample_rate)), level)
        return band._replace(lower=np.maximum(band.lower, 0.0))

    def phase_response(
        self, branch: int, side: Side, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95
    ) -> Band:
        """Return the band of a filter's unwrapped phase in radians, at most π wide on either side."""
        points = as_vector(frequencies, "frequencies")
        gain = self._filter(branch, side).frequency_response(points, sample_rate)

        def turn(block: Filter) -> Array:
            return np.asarray(np.angle(block.frequency_response(points, sample_rate) * gain.conj()))

        width = np.minimum(self._filter_band(branch, side, turn, level).upper, np.pi)
        phase = np.unwrap(np.angle(gain))
        return Band(phase, phase - width, phase + width)

    def nonlinearity(self, branch: int, v: Any, *, level: float = 0.95) -> Band:
        """Return the band of a nonlinearity at the inputs `v`. `diagnostics.nonlinearity_ranges` has those seen."""
        layout = Parameters(self._checked(branch), self.parameters)
        places = layout.places(branch, "nonlinearity")
        return self._band(layout, places, lambda values: layout.branch(values, branch).nonlinearity(v), level)

    def simulate(self, u: Any, *, level: float = 0.95) -> Band:
        """Return the band of the noise-free output for an input, from rest."""
        layout, u = Parameters(self._checked(), self.parameters), as_vector(u, "u")
        return self._band(layout, range(len(layout.values)), lambda values: layout.system(values).simulate(u), level)

    def __repr__(self) -> str:
        return f"<Uncertainty of {len(self.parameters)} parameters>"

    __str__ = __repr__

    def _checked(self, *branches: int) -> System:
        if self._system is None:
            raise PwhkitError("Bands need the model's system. Take the uncertainty from a result.")
        count = len(self._system.branches)
        for branch in branches:
            if not isinstance(branch, Integral) or not 0 <= branch < count:
                raise PwhkitError(f"There is no branch {branch!r}: the model has {count}, counted from 0.")
        return self._system

    def _filter(self, branch: int, side: Side) -> Filter:
        if side not in SIDES:
            raise PwhkitError(unknown_name("filter", side, SIDES))
        block: Filter = getattr(self._checked(branch).branches[branch], side)
        return block

    def _filter_band(self, branch: int, side: Side, curve: Callable[[Filter], Array], level: float) -> Band:
        self._filter(branch, side)
        layout = Parameters(self._checked(), self.parameters)
        places = layout.places(branch, side)
        return self._band(layout, places, lambda values: curve(layout.filter(values, branch, side)), level)

    def _triangle(self) -> Array:
        factor = np.zeros((len(self.parameters),) * 2)
        factor[np.tril_indices(len(factor))] = self.factor
        return factor

    def _band(self, layout: Parameters, places: Sequence[int], curve: Callable[[Array], Array], level: float) -> Band:
        """Carry the covariance of the values at `places` to a curve, by central differences along its factor."""
        if not isinstance(level, Real) or not 0 < level < 1:
            raise PwhkitError(f"level must be a probability between 0 and 1, such as 0.95, not {level!r}.")
        estimate = curve(layout.values)
        variance = np.zeros(np.shape(estimate))
        size = np.linalg.norm(layout.values[list(places)]) or np.inf
        for direction in np.linalg.qr(self._triangle()[list(places)].T, "r"):
            if length := np.linalg.norm(direction):
                step, move = min(1e-3, 1e-6 * size / length), np.zeros(len(layout.values))
                move[list(places)] = step * direction
                variance += np.square((curve(layout.values + move) - curve(layout.values - move)) / (2 * step))
        width = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
        return Band(estimate, estimate - width, estimate + width)
