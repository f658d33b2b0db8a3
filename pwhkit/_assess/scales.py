"""The scales and constants that blocks in series can trade, which a covariance must hold fixed."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._model.graph import Graph
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import Layout
from pwhkit._numerics.tensors import shift_matrix
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.integrators import divided

_PROBE_POINTS = 9  # across a nonlinearity's range, at which two forms of it are compared
_TRIAL_GAIN = 1.25  # any but 1 would do
_ROUNDING = 1e-9  # a relative difference that counts as none
_EIGENVECTOR_ERROR = 1e-4  # the same along directions without effect, which are known far less exactly


def canonical_directions(model: Linearization, ranges: Sequence[tuple[float, float]]) -> tuple[Array, dict[str, str]]:
    """Return the free directions, less one for each scale and constant that the blocks of a graph can trade.

    A filter's energy is held if a nonlinearity's parameters can take the gain. Otherwise it is held, as is each
    nonlinearity's value at one point, only where the data show that it has no effect of its own. Also return, by
    filter, the name of the gain that a nonlinearity takes outside its parameters.
    """
    certain, possible, hidden = _constraints(model, ranges)
    lengths = np.linalg.norm(model.tangents * model.sizes[:, None], axis=0)
    directions = model.tangents / lengths.clip(np.finfo(float).tiny)
    for row in certain:
        directions = _holding(row, directions, model.sizes, _ROUNDING)
    if possible := [row for row in possible if row.any()]:
        unseen = model.split(directions).unseen
        for row in possible:
            fewer = _holding(row, unseen, model.sizes, _EIGENVECTOR_ERROR)
            if fewer is not unseen:
                unseen, directions = fewer, _holding(row, directions, model.sizes, _ROUNDING)
    return directions, hidden


def _constraints(
    model: Linearization, ranges: Sequence[tuple[float, float]]
) -> tuple[list[Array], list[Array], dict[str, str]]:
    """Return the gradients of what is certainly held and of what may be, and the gains outside the parameters."""
    graph = model.graph or Graph((), ())
    certain: list[Array] = []
    possible: list[Array] = []
    hidden = {}
    functions, trades = graph.nonlinearities, graph.gain_trades()
    holders = {path: (holder, side) for path, holder, side in reversed(trades)}
    probes = {path: np.linspace(*ends, _PROBE_POINTS) for path, ends in zip(functions, ranges, strict=True)}
    for path in graph.filters:
        block, places = undelayed_filter(model.layout, path)
        row, is_taken = energy_gradient(block) @ model.to_values[places], False
        if path in holders:
            holder, side = holders[path]
            is_taken = _takes_gain(functions[holder], side, probes[holder])
            if not is_taken:
                hidden[path] = f"{holder}.{side}_gain"
        (certain if is_taken else possible).append(row)
    for path, holder, side in trades:
        if holders[path] != (holder, side):  # a filter between two nonlinearities: the first keeps its size
            function, v = functions[holder], probes[holder]
            with blame(function):
                possible.append(function(v) @ function.gradient(v) @ model.to_values[model.layout.places(holder)])
    for (path, function), (low, high) in zip(functions.items(), ranges, strict=True):
        with blame(function):
            constant = function.gradient(np.array([0.0 if low <= 0 <= high else (low + high) / 2]))[0]
        possible.append(constant @ model.to_values[model.layout.places(path)])
    if graph.integrators and "offset" in model.layout.groups:
        certain.append(model.to_values[model.layout.places("offset")[0]])  # it cannot be told from the initial level
    return certain, possible, hidden


def undelayed_filter(layout: Layout[Model], path: str) -> tuple[Filter, list[int]]:
    """Return a filter without its delay, and the places of its coefficients."""
    block = cast(Filter, layout.leaves[path])
    delay = block.delay
    return block.delayed(-delay) if delay else block, layout.places(path)[delay:]


def _takes_gain(function: Nonlinearity, side: str, v: Array) -> bool:
    """Return whether the parameters alone can take a gain on the "input" or the "output" side."""
    with blame(function):
        scaled = function.rescaled(*((_TRIAL_GAIN, 1.0) if side == "input" else (1.0, _TRIAL_GAIN))) or function
        wanted, found = scaled(v), function.with_parameters(scaled.parameters())(v)
    return bool(np.abs(found - wanted).max() <= _ROUNDING * np.abs(wanted).max())


def _holding(row: Array, directions: Array, sizes: Array, tolerance: float) -> Array:
    """Return the combinations of directions along which row · x stays put; the same array if all nearly do."""
    slopes = row @ directions
    if np.linalg.norm(slopes) <= tolerance * np.linalg.norm(row / sizes):
        return directions
    pivot = int(np.argmax(np.abs(slopes)))
    level: Array = directions - np.outer(directions[:, pivot], slopes / slopes[pivot])
    return np.delete(level, pivot, axis=1)


def scale_response(block: Filter) -> Array:
    """Return the impulse response that sets a filter's scale: that without its integrators."""
    return block.without_integrators().impulse_response()


def response_gradient(block: Filter) -> Array:
    """Return the derivatives of that response by `b` and `a[1:]`, one column each."""
    if block.integrators:
        by_b, by_rest = np.hsplit(response_gradient(block.without_integrators()), [len(block.b)])
        return np.hstack([by_b, by_rest @ divided(np.eye(len(block.a) - 1), block.integrators)])
    if block.is_fir:
        return np.eye(len(block.b)) / float(block.a[0])
    response, poles = block.impulse_response(), Filter(b=[1.0], a=block.a)
    by_b = shift_matrix(poles.impulse_response(len(response)), len(block.b), len(response))
    return np.hstack([by_b, -shift_matrix(poles.apply(response), len(block.a), len(response))[:, 1:]])


def energy_gradient(block: Filter) -> Array:
    """Return the derivative of half the impulse response's energy."""
    return np.asarray(scale_response(block) @ response_gradient(block))
