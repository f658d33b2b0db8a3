"""Confidence bands of curves that follow from a model's values."""

from collections.abc import Callable, Iterator
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, NamedTuple, cast

import numpy as np

from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import Layout
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array, as_array, as_vector
from pwhkit._schema.filter import Filter

_STEP = 1e-6  # of the values' size: a difference over it is linear, and still far above rounding
_LONGEST_STEP = 1e-3  # standard errors, for values that are known more closely than that step


class Band(NamedTuple):
    """A curve, and the limits that hold the true curve at each point with the chosen probability.

    The limits of a complex curve are those of its real and of its imaginary part.
    """

    estimate: Array
    lower: Array
    upper: Array


class Spread(NamedTuple):
    """A model's values, and R such that R Rᵀ is the covariance of those at `places`. The others are certain."""

    layout: Layout[Model]
    places: Any
    root: Array

    def band(self, curve: Callable[[Array], Any], level: float, path: str | None = None) -> Band:
        """Carry the covariance of all values θ, or of those at a path, to a curve g(θ).

        This is the delta method: var g = Σ_k (dg/dθ · R_k)² over the columns of R.
        """
        if not isinstance(level, Real) or not 0 < level < 1:
            raise PwhkitError(f"level must be a probability between 0 and 1, such as 0.95, not {level!r}.")
        rows = np.isin(self.places, self.places if path is None else self.layout.places(path))
        estimate = np.asarray(curve(self.layout.values))
        variance = np.zeros((2, *estimate.shape))
        for slope in self.slopes(curve, self.places[rows], np.linalg.qr(self.root[rows].T, "r")):
            variance += np.square([np.real(slope), np.imag(slope)])
        real, imaginary = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
        width = real + 1j * imaginary if np.iscomplexobj(estimate) else real
        return Band(estimate, estimate - width, estimate + width)

    def slopes(self, curve: Callable[[Array], Any], places: Any, directions: Array) -> Iterator[Array]:
        """Yield a curve's derivative along each direction in the values at some places, by a central difference.

        A nonlinearity may hold a parameter at a bound. The difference is then taken just inside of it.
        """
        values = self.layout.values
        size = np.linalg.norm(values[places]) or np.inf
        for direction in directions:
            if length := np.linalg.norm(direction):
                step, move = min(_LONGEST_STEP, _STEP * size / length), np.zeros(len(values))
                move[places] = step * direction
                inward = self._held_back(values + move) + self._held_back(values - move)
                centre = values + inward.clip(-np.abs(move), np.abs(move))
                yield (curve(centre + move) - curve(centre - move)) / (2 * step)

    def _held_back(self, values: Array) -> Array:
        """Return by how much the nonlinearities change some values, to keep them within their bounds."""
        changes = np.zeros(len(values))
        for path, leaf in self.layout.leaves.items():
            if isinstance(leaf, Nonlinearity):
                own = self.layout.groups[path]
                with blame(leaf):
                    changes[own] = leaf.with_parameters(values[own]).parameters() - values[own]
        return changes


class BlockBands:
    """The confidence bands of one filter or nonlinearity, as `Uncertainty.block` returns them.

    In each method, `level` is the probability with which the band holds the true value at any one point.
    """

    def __init__(self, spread: Spread, path: str) -> None:
        blocks = {name: leaf for name, leaf in spread.layout.leaves.items() if isinstance(leaf, Filter | Nonlinearity)}
        if path not in blocks:
            raise PwhkitError(unknown_name("block", path, blocks))
        self._spread, self._path, self._block = spread, path, blocks[path]

    def impulse_response(self, length: int | None = None, *, level: float = 0.95) -> Band:
        """Return the band of a filter's first `length` taps."""
        if length is not None and (not isinstance(length, Integral) or length < 1):
            raise PwhkitError(f"length must be a positive whole number of taps, not {length!r}.")
        taps = length or self._filter().without_integrators().memory() + 1
        return self._band(Filter, lambda block: block.impulse_response(taps), level)

    def frequency_response(self, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95) -> Band:
        """Return the band of a filter's magnitude, at frequencies in Hz, or in cycles per sample without a rate."""
        points = as_array(frequencies, "frequencies")
        band = self._band(Filter, lambda block: abs(block.frequency_response(points, sample_rate)), level)
        return band._replace(lower=np.maximum(band.lower, 0.0))

    def phase_response(self, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95) -> Band:
        """Return the band of a filter's unwrapped phase in radians, at most π wide on either side."""
        points = as_vector(frequencies, "frequencies")
        gain = self._filter().frequency_response(points, sample_rate)
        turn = self._band(
            Filter, lambda block: np.angle(block.frequency_response(points, sample_rate) * gain.conj()), level
        )
        phase, width = np.unwrap(np.angle(gain)), np.minimum(turn.upper, np.pi)
        return Band(phase, phase - width, phase + width)

    def curve(self, v: Any, *, level: float = 0.95) -> Band:
        """Return the band of a nonlinearity at the inputs `v`. `diagnostics.nonlinearity_ranges` has those seen."""
        return self._band(Nonlinearity, lambda function: function(v), level)

    def _filter(self) -> Filter:
        self._require(Filter)
        return cast(Filter, self._block)

    def _require(self, kind: type) -> None:
        if not isinstance(self._block, kind):
            raise PwhkitError(f"The block {self._path!r} is no {kind.__name__}, so it has no such curve.")

    def _band(self, kind: type, curve: Callable[[Any], Any], level: float) -> Band:
        self._require(kind)
        return self._spread.band(lambda values: curve(self._spread.layout.leaf(values, self._path)), level, self._path)
