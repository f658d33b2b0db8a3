"""The sandwich covariance of a fitted system, with its ambiguities removed."""

from collections.abc import Sequence

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._assess.noise import lagged_products
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.parameters import SIDES
from pwhkit._schema.uncertainty import Uncertainty


class Covariance:
    """(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹ for noise of covariance Σ, along the directions that keep the canonical scale."""

    def __init__(self, model: Linearization, ranges: Sequence[tuple[float, float]]) -> None:
        self._model = model
        self._seen, unseen = model.split(_canonical_directions(model, ranges))
        self.undetermined = unseen.shape[1]
        self.rank = self._seen.shape[1]
        """How many parameters the data determine, initial states included."""
        self._gains = model.noise_gains(self._seen)
        samples = model.noise.samples
        self.variance = model.noise.mean_square * samples / max(samples - self.rank, 1)
        """Of the noise, allowing for what the fit absorbed."""
        self.noise_level = self.variance * float(np.trace(self._gains)) / self.rank
        """The squared error that a parameter absorbs on average. For white noise it is the variance."""
        self._descent = model.gradient @ self._seen
        self.shortfall = float(self._descent @ self._descent)
        """The squared error that a Gauss-Newton step would still remove."""

    def uncertainty(self) -> Uncertainty:
        """Return the covariance for storage. A fit that stopped short of the minimum adds its distance from it."""
        values, vectors = np.linalg.eigh(self._gains)
        spread = np.column_stack([vectors * np.sqrt(self.variance * values.clip(0)), self._descent])
        factor = self._model.to_values @ self._seen @ spread
        triangle = np.linalg.qr(np.pad(factor, ((0, 0), (0, len(factor)))).T, "r").T
        return Uncertainty(
            parameters=self._model.layout.names(),
            undetermined=self.undetermined,
            factor=triangle[np.tril_indices(len(triangle))] + 0.0,
        )


def _canonical_directions(model: Linearization, ranges: Sequence[tuple[float, float]]) -> Array:
    """Return the free directions, less one for each scale and constant that the blocks can trade.

    A filter's energy is held if its nonlinearity can take the gain. Otherwise it is held, as is the
    nonlinearity's value at one point, only where the data show that it has no effect of its own.
    """
    certain, possible = [], []
    for index, (branch, (low, high)) in enumerate(zip(model.system.branches, ranges, strict=True)):
        with blame(branch.nonlinearity):
            takes_gains = branch.nonlinearity.rescaled(1.0, 1.0) is not None
            constant = branch.nonlinearity.gradient(np.array([0.0 if low <= 0 <= high else (low + high) / 2]))[0]
        for side in SIDES:
            row = _energy_gradient(getattr(branch, side)) @ model.to_values[model.layout.places(index, side)]
            (certain if takes_gains else possible).append(row)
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
    return directions


def _holding(row: Array, directions: Array, sizes: Array, tolerance: float) -> Array:
    """Return the combinations of directions along which row · x stays put; the same array if all nearly do."""
    slopes = row @ directions
    if np.linalg.norm(slopes) <= tolerance * np.linalg.norm(row / sizes):
        return directions
    pivot = int(np.argmax(np.abs(slopes)))
    return np.delete(directions - np.outer(directions[:, pivot], slopes / slopes[pivot]), pivot, axis=1)


def _energy_gradient(block: Filter) -> Array:
    """Return the derivative of half the impulse response's energy by `b` and `a[1:]`."""
    if block.is_fir:
        return block.b / float(block.a[0]) ** 2
    response, poles = block.impulse_response(), Filter(b=[1.0], a=block.a)
    by_b = lagged_products(response, poles.impulse_response(len(response)), len(block.b))
    return np.append(by_b, -lagged_products(response, poles.apply(response), len(block.a))[1:])
