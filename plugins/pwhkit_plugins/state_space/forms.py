"""The coordinates in which the search fits a model."""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np
from scipy.linalg import block_diag, schur

from pwhkit import Array, Nonlinearity, Record
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.state_space.edits import inner_signals, transformed, with_curve, with_matrix
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.values import curve_path

_DENSE = 6  # states up to which all of `a` is free. Beyond, blocks keep a step's cost from growing with the 4th power.
_ILL_CONDITIONED = 1e4  # of a basis that separates blocks; poles that are closer than it allows share a block
_FLOOR = 1e-8  # of a block's largest variance, for a state that the input hardly moves


def search_form(model: StateSpace, records: Sequence[Record]) -> StateSpace | None:
    """Return the same model with `a` in blocks, and states and nonlinearities' inputs of unit size.

    None means that it diverges on the records.
    """
    model, sizes = _expanded_at_rest(model), [model.order]
    if model.order > _DENSE:
        model, sizes = separated(model, pair_real_poles=True)
    signals = inner_signals(model, records)
    if not np.abs(signals.v).max() < 1 / _FLOOR**2:
        return None
    blocks = np.split(signals.v[:, : model.order], np.cumsum(sizes)[:-1], axis=1)
    model = transformed(model, block_diag(*map(_whitening, blocks)))
    matrix, functions, bias = model.loop.matrix.copy(), list(model.nonlinearities), model.bias.copy()
    outside = block_diag(*(np.ones((size, size)) for size in sizes)) == 0
    matrix[: model.order, : model.order][outside] = 0.0
    held, ranges = {"a": np.flatnonzero(outside).tolist(), "bias": []}, []
    for r, function in enumerate(functions):
        z, column = signals.z[:, r], model.order + model.loop.inputs + r
        spread, size = float(z.std()) or 1.0, float(signals.v[:, column].std()) or 1.0
        if (scaled := function.rescaled(spread, 1 / size)) is not None:
            functions[r], z, bias[r] = scaled, z / spread, bias[r] / spread
            matrix[model.order + model.loop.outputs + r] /= spread
            matrix[:, column] *= size
        if function.shifted(1.0) is not None or _is_full_polynomial(function):
            held["bias"].append(r)
        held[curve_path(r)] = _straight_part(functions[r], z)
        ranges.append((float(z.min()), float(z.max())))
    return with_matrix(model, matrix, nonlinearities=functions, bias=bias, held_entries=held, ranges=ranges)


def separated(model: StateSpace, pair_real_poles: bool = False) -> tuple[StateSpace, list[int]]:
    """Return the same model with a block-diagonal `a`, and the sizes of the blocks.

    Each block spans the invariant subspace of a real pole or a complex pair, from an ordered Schur form. Real poles
    that are paired can turn complex in a fit.
    """
    poles = np.linalg.eigvals(model.a)
    real = np.sort(poles[poles.imag == 0].real)[::-1]
    step = 2 if pair_real_poles else 1
    groups = [[pole] for pole in poles[poles.imag > 0]] + [list(real[i : i + step]) for i in range(0, len(real), step)]
    while len(groups) > 1:
        bases = _invariant_subspaces(model.a, groups)
        if bases and np.linalg.cond(np.hstack(bases)) < _ILL_CONDITIONED:
            return transformed(model, np.hstack(bases)), [basis.shape[1] for basis in bases]
        pairs = combinations(range(len(groups)), 2)
        first, second = min(pairs, key=lambda pair: np.abs(np.subtract.outer(*(groups[i] for i in pair))).min())
        groups[first] += groups.pop(second)
    return model, [model.order]


def _expanded_at_rest(model: StateSpace) -> StateSpace:
    """Return the same model with each full polynomial in powers of z, not of z + bias, and its slope in the core.

    A bias that is held beside an `a` in blocks would leave the scale of z almost, but not exactly, redundant.
    """
    for r, (function, bias) in enumerate(zip(model.nonlinearities, model.bias, strict=True)):
        if bias and isinstance(function, Polynomial) and _is_full_polynomial(function):
            series = function.power_series()
            taylor = {
                power: sum(c * comb(d, power) * bias ** (d - power) for d, c in series.items() if d >= power)
                for power in {1, *series}
            }
            expanded = function.with_parameters(np.array([taylor[power] for power in series]))
            model = with_curve(model, r, expanded, 0.0 if 1 in series else taylor[1], 0.0)
    return model


def _invariant_subspaces(a: Array, groups: Sequence[Sequence[complex]]) -> list[Array]:
    """Return an orthonormal basis for each group of poles, or none if rounding mixes the groups."""
    poles, owners = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    triangle, vectors = schur(a)
    bases = []
    for index in range(len(groups)):

        def belongs(real: float, imaginary: float, index: int = index) -> bool:
            return bool(owners[np.argmin(np.abs(poles - complex(real, abs(imaginary))))] == index)

        try:
            _, turn, size = schur(triangle, sort=belongs)
        except np.linalg.LinAlgError:
            return []
        bases.append(vectors @ turn[:, :size])
    sizes = [basis.shape[1] for basis in bases]
    return bases if sum(sizes) == len(a) and all(sizes) else []


def _whitening(states: Array) -> Array:
    """Return the symmetric root of the states' second moments."""
    values, vectors = np.linalg.eigh(states.T @ states / len(states))
    return np.asarray(vectors * np.sqrt(values.clip(_FLOOR * values[-1] or 1.0)) @ vectors.T)


def _is_full_polynomial(function: Nonlinearity) -> bool:
    """Whether it has every power from the square up, so that a shift adds only a line, which the core can take."""
    degrees = set(function.power_series() or ())
    return bool(degrees) and degrees >= set(range(2, max(degrees) + 1))


def _straight_part(function: Nonlinearity, z: Array) -> list[int]:
    """Return a parameter to hold if the function can add a straight line to itself, as the core can too."""
    points = np.linspace(z.min(), z.max(), 4 * len(function.parameters()) + 8)
    columns = np.column_stack([np.reshape(function.gradient(points), (len(points), -1)), np.ones(len(points))])
    weights = np.linalg.lstsq(np.nan_to_num(columns), points)[0]
    is_linear = function.power_series() is not None or function.pieces() is not None
    if not is_linear or columns.shape[1] == 1 or np.abs(columns @ weights - points).max() > _FLOOR * np.ptp(points):
        return []
    return [int(np.argmax(np.abs(weights[:-1])))]
