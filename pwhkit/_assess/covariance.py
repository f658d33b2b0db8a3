"""The sandwich covariance of a fitted model, with its ambiguities removed."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._model.graph import Graph
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import Layout
from pwhkit._numerics.tensors import shift_matrix
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.integrators import divided


class Covariance:
    """(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹ for noise of covariance Σ, along the directions that keep the canonical scale."""

    def __init__(self, model: Linearization, ranges: Sequence[tuple[float, float]]) -> None:
        self._model = model
        directions, self._hidden = _canonical_directions(model, ranges)
        self._seen, unseen = model.split(directions)
        self.undetermined = max(unseen.shape[1] - model.split(model.per_record).unseen.shape[1], 0)
        self.rank = self._seen.shape[1]
        """How many parameters the data determine, initial states included."""
        self._gains, self._whitened_step = model.colour(self._seen)
        samples, absorbed = model.noise.samples, float(np.trace(self._gains))
        self.variance = model.noise.mean_square * samples / max(samples - min(absorbed, max(self.rank, samples / 2)), 1)
        """Of the noise, allowing for what the fit absorbed."""
        self.noise_level = self.variance * absorbed / max(self.rank, 1)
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
        whitened = []
        for part, taps in zip(self._model.residuals_after(self._whitened_step), cycle(noise.whiteners)):
            whitened.append(Filter(b=taps).apply(part))
            whitened[-1][: len(taps) - 1] = 0.0
        return whitened

    @cached_property
    def _factor(self) -> tuple[Layout[Model], Array]:
        """A square root of the covariance. A fit that stopped short of the minimum adds its distance from it."""
        values, vectors = np.linalg.eigh(self._gains)
        spread = np.column_stack([vectors * np.sqrt(self.variance * values.clip(0)), self._descent])
        return self._with_gains(self._model.to_values @ self._seen @ spread)

    def relative_error(self, path: str) -> float:
        """Return the standard error of a filter's whole impulse response, relative to its size."""
        layout, factor = self._factor
        block, places = _undelayed(layout, path)
        errors = np.linalg.qr(_response_gradient(block), "r") @ factor[places]
        return float(np.linalg.norm(errors) / (np.linalg.norm(_response(block)) or 1.0))

    def uncertainty(self) -> Uncertainty:
        """Return the covariance for storage."""
        layout, factor = self._factor
        return Uncertainty._from_root(layout.names(), factor, layout.free, self.undetermined)

    def _with_gains(self, factor: Array) -> tuple[Layout[Model], Array]:
        """Move each change of a filter's energy that the data can see into a gain of the nonlinearity."""
        layout = Layout(self._model.system, self._hidden.values())
        moved = np.zeros((len(layout.values), factor.shape[1]))
        for name, group in self._model.layout.groups.items():
            moved[layout.groups[name]] = factor[group]
        for path, holder in self._hidden.items():
            block, places = _undelayed(layout, path)
            gain = _energy_gradient(block) @ moved[places] / (np.square(_response(block)).sum() or 1.0)
            moved[places[: len(block.b)]] -= np.outer(block.b, gain)
            moved[layout.groups[holder]] = gain
        return layout, moved


def _canonical_directions(model: Linearization, ranges: Sequence[tuple[float, float]]) -> tuple[Array, dict[str, str]]:
    """Return the free directions, less one for each scale and constant that the blocks of a graph can trade.

    A filter's energy is held if a nonlinearity's parameters can take the gain. Otherwise it is held, as is each
    nonlinearity's value at one point, only where the data show that it has no effect of its own. Also return, by
    filter, the name of the gain that a nonlinearity takes outside its parameters.
    """
    graph, hidden = model.graph or Graph((), ()), {}
    certain: list[Array] = []
    possible: list[Array] = []
    holders = {path: (holder, side) for path, holder, side in reversed(graph.gain_trades())}
    seen = dict(zip(graph.nonlinearities, ranges, strict=True))
    for path in graph.filters:
        block, places = _undelayed(model.layout, path)
        row, taken = _energy_gradient(block) @ model.to_values[places], False
        if path in holders:
            holder, side = holders[path]
            if not (taken := _takes_gain(graph.nonlinearities[holder], side, np.linspace(*seen[holder], 9))):
                hidden[path] = f"{holder}.{side}_gain"
        (certain if taken else possible).append(row)
    for path, holder, side in graph.gain_trades():
        if holders[path] != (holder, side):  # a filter between two nonlinearities: the first keeps its size
            function, v = graph.nonlinearities[holder], np.linspace(*seen[holder], 9)
            with blame(function):
                possible.append(function(v) @ function.gradient(v) @ model.to_values[model.layout.places(holder)])
    for (path, function), (low, high) in zip(graph.nonlinearities.items(), ranges, strict=True):
        with blame(function):
            constant = function.gradient(np.array([0.0 if low <= 0 <= high else (low + high) / 2]))[0]
        possible.append(constant @ model.to_values[model.layout.places(path)])
    if graph.integrators and "offset" in model.layout.groups:
        certain.append(model.to_values[model.layout.places("offset")[0]])  # it cannot be told from the initial level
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


def _undelayed(layout: Layout[Model], path: str) -> tuple[Filter, list[int]]:
    """Return a filter without its delay, and the places of its coefficients."""
    block: Filter = layout.leaf(layout.values, path)
    return block.delayed(-block.delay), layout.places(path)[block.delay :]


def _takes_gain(function: Nonlinearity, side: str, v: Array) -> bool:
    """Return whether the parameters alone can take a gain on the "input" or the "output" side."""
    with blame(function):
        scaled = function.rescaled(*((1.25, 1.0) if side == "input" else (1.0, 1.25))) or function
        wanted, found = scaled(v), function.with_parameters(scaled.parameters())(v)
    return bool(np.abs(found - wanted).max() <= 1e-9 * np.abs(wanted).max())


def _holding(row: Array, directions: Array, sizes: Array, tolerance: float) -> Array:
    """Return the combinations of directions along which row · x stays put; the same array if all nearly do."""
    slopes = row @ directions
    if np.linalg.norm(slopes) <= tolerance * np.linalg.norm(row / sizes):
        return directions
    pivot = int(np.argmax(np.abs(slopes)))
    level: Array = directions - np.outer(directions[:, pivot], slopes / slopes[pivot])
    return np.delete(level, pivot, axis=1)


def _response(block: Filter) -> Array:
    """Return the impulse response that sets a filter's scale: that without its integrators."""
    return block.without_integrators().impulse_response()


def _response_gradient(block: Filter) -> Array:
    """Return the derivatives of that response by `b` and `a[1:]`, one column each."""
    if block.integrators:
        by_b, by_rest = np.hsplit(_response_gradient(block.without_integrators()), [len(block.b)])
        return np.hstack([by_b, by_rest @ divided(np.eye(len(block.a) - 1), block.integrators)])
    if block.is_fir:
        return np.eye(len(block.b)) / float(block.a[0])
    response, poles = block.impulse_response(), Filter(b=[1.0], a=block.a)
    by_b = shift_matrix(poles.impulse_response(len(response)), len(block.b), len(response))
    return np.hstack([by_b, -shift_matrix(poles.apply(response), len(block.a), len(response))[:, 1:]])


def _energy_gradient(block: Filter) -> Array:
    """Return the derivative of half the impulse response's energy."""
    return np.asarray(_response(block) @ _response_gradient(block))
