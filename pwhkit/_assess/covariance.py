"""The sandwich covariance of a fitted system, with its ambiguities removed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import GAINS, SIDES, Parameters, Side, name
from pwhkit._numerics.tensors import shift_matrix
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter


class Covariance:
    """(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹ for noise of covariance Σ, along the directions that keep the canonical scale."""

    def __init__(self, model: Linearization, ranges: Sequence[tuple[float, float]]) -> None:
        self._model = model
        directions, self._hidden = _canonical_directions(model, ranges)
        self._seen, unseen = model.split(directions)
        self.undetermined = unseen.shape[1]
        self.rank = self._seen.shape[1]
        """How many parameters the data determine, initial states included."""
        self._gains, self._whitened_step = model.colour(self._seen)
        samples, absorbed = model.noise.samples, float(np.trace(self._gains))
        self.variance = model.noise.mean_square * samples / max(samples - min(absorbed, max(self.rank, samples / 2)), 1)
        """Of the noise, allowing for what the fit absorbed."""
        self.noise_level = self.variance * absorbed / self.rank
        """The squared error that a parameter absorbs on average. For white noise it is the variance."""
        self._descent = model.gradient @ self._seen
        self.shortfall = float(self._descent @ self._descent)
        """The squared error that a Gauss-Newton step would still remove."""

    def refitted(self) -> list[Array]:
        """Return the residuals without the part that other values of the parameters would remove."""
        return self._model.residuals_after(-self._seen @ self._descent)

    def whitened(self) -> list[Array] | None:
        """Return coloured residuals made white, or None if they are nearly white or too few.

        Whitening would magnify the ordinary error of the estimate, which follows from the input and would pass for
        structure. So the parameters first move to where the whitened error is least.
        """
        noise = self._model.noise
        if noise.unpredictable > 0.9 or noise.samples < 4 * self.rank:
            return None
        whitened = [Filter(b=noise.whitener).apply(part) for part in self._model.residuals_after(self._whitened_step)]
        for part in whitened:
            part[: len(noise.whitener) - 1] = 0.0
        return whitened

    @cached_property
    def _factor(self) -> tuple[Parameters, Array]:
        """A square root of the covariance. A fit that stopped short of the minimum adds its distance from it."""
        values, vectors = np.linalg.eigh(self._gains)
        spread = np.column_stack([vectors * np.sqrt(self.variance * values.clip(0)), self._descent])
        return self._with_gains(self._model.to_values @ self._seen @ spread)

    def relative_error(self, branch: int, side: Side) -> float:
        """Return the standard error of a filter's whole impulse response, relative to its size."""
        (layout, factor), block = self._factor, getattr(self._model.system.branches[branch], side)
        errors = np.linalg.qr(_response_gradient(block), "r") @ factor[layout.places(branch, side)]
        return float(np.linalg.norm(errors) / (np.linalg.norm(block.impulse_response()) or 1.0))

    def uncertainty(self) -> Uncertainty:
        """Return the covariance for storage."""
        layout, factor = self._factor
        triangle = np.asarray(np.linalg.qr(np.pad(factor, ((0, 0), (0, len(factor)))).T, "r")).T
        return Uncertainty(
            parameters=layout.names(),
            undetermined=self.undetermined,
            factor=triangle[np.tril_indices(len(triangle))] + 0.0,
        )

    def _with_gains(self, factor: Array) -> tuple[Parameters, Array]:
        """Move each change of a filter's energy that the data can see into a gain of the nonlinearity."""
        system = self._model.system
        layout = Parameters(system, [name(index, GAINS[side]) for index, side in self._hidden])
        moved = np.zeros((len(layout.values), factor.shape[1]))
        moved[: len(factor) - 1], moved[-1] = factor[:-1], factor[-1]
        for index, side in self._hidden:
            block = getattr(system.branches[index], side)
            gain = _energy_gradient(block) @ moved[layout.places(index, side)]
            moved[layout.places(index, f"{side}.b")] -= np.outer(block.b, gain)
            moved[layout.places(index, GAINS[side])] = gain
        return layout, moved


def _canonical_directions(
    model: Linearization, ranges: Sequence[tuple[float, float]]
) -> tuple[Array, list[tuple[int, Side]]]:
    """Return the free directions, less one for each scale and constant that the blocks can trade.

    A filter's energy is held if its nonlinearity's parameters can take the gain. Otherwise it is held, as is the
    nonlinearity's value at one point, only where the data show that it has no effect of its own. Also return the
    filters whose gain the nonlinearity takes, but outside its parameters.
    """
    certain: list[Array] = []
    possible: list[Array] = []
    hidden = []
    for index, (branch, (low, high)) in enumerate(zip(model.system.branches, ranges, strict=True)):
        with blame(branch.nonlinearity):
            homes = {side: _takes_gain(branch.nonlinearity, side, np.linspace(low, high, 9)) for side in SIDES}
            constant = branch.nonlinearity.gradient(np.array([0.0 if low <= 0 <= high else (low + high) / 2]))[0]
        for side in SIDES:
            row = _energy_gradient(getattr(branch, side)) @ model.to_values[model.layout.places(index, side)]
            (certain if homes[side] else possible).append(row)
            if homes[side] is False:
                hidden.append((index, side))
        possible.append(constant @ model.to_values[model.layout.places(index, "nonlinearity")])
    directions = model.tangents / np.linalg.norm(model.tangents * model.sizes[:, None], axis=0).clip(1e-300)
    for row in certain:
        directions = _holding(row, directions, model.sizes, 1e-9)
    if possible := [row for row in possible if row.any()]:
        unseen = model.split(directions).unseen
        for row in possible:
            fewer = _holding(row, unseen, model.sizes, 1e-4)
            if fewer is not unseen:
                unseen, directions = fewer, _holding(row, directions, model.sizes, 1e-9)
    return directions, hidden


def _takes_gain(function: Nonlinearity, side: Side, v: Array) -> bool | None:
    """Return whether the parameters alone can take the gain of a filter, or None if the function cannot at all."""
    scaled = function.rescaled(*((1.25, 1.0) if side == "front" else (1.0, 1.25)))
    if scaled is None:
        return None
    wanted = scaled(v)
    return bool(np.abs(function.with_parameters(scaled.parameters())(v) - wanted).max() <= 1e-9 * np.abs(wanted).max())


def _holding(row: Array, directions: Array, sizes: Array, tolerance: float) -> Array:
    """Return the combinations of directions along which row · x stays put; the same array if all nearly do."""
    slopes = row @ directions
    if np.linalg.norm(slopes) <= tolerance * np.linalg.norm(row / sizes):
        return directions
    pivot = int(np.argmax(np.abs(slopes)))
    level: Array = directions - np.outer(directions[:, pivot], slopes / slopes[pivot])
    return np.delete(level, pivot, axis=1)


def _response_gradient(block: Filter) -> Array:
    """Return the derivatives of the impulse response by `b` and `a[1:]`, one column each."""
    if block.is_fir:
        return np.eye(len(block.b)) / float(block.a[0])
    response, poles = block.impulse_response(), Filter(b=[1.0], a=block.a)
    by_b = shift_matrix(poles.impulse_response(len(response)), len(block.b), len(response))
    return np.hstack([by_b, -shift_matrix(poles.apply(response), len(block.a), len(response))[:, 1:]])


def _energy_gradient(block: Filter) -> Array:
    """Return the derivative of half the impulse response's energy."""
    return np.asarray(block.impulse_response() @ _response_gradient(block))
