"""Comparing two systems in spite of what no measurement can tell apart.

The order of the branches, the gain and sign of each filter, and the split of a pure delay between a front and a
back filter all leave the output as it is.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._pwh.model.structure import Blocks
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_NEGLIGIBLE_ENERGY = 0.02  # the share of a branch's taps that moving a delay may push out of its filters
_LONGEST_SHIFT = 64  # samples of delay that may move between two filters; bounds the work on long ones


class _Pairing(NamedTuple):
    """Found branches beside true ones, one row a pair, in the truth's order."""

    found: Sequence[int]
    true: Sequence[int]
    taps: tuple[Array, Array]
    """The found front and back filters, moved to the truth's delay and divided by `gains`."""
    gains: tuple[Array, Array]


def matched(found: System, truth: System) -> System:
    """Return `found` in the truth's branch order, scale, sign and split of delay between front and back.

    Branches without a partner come last. A delay is moved only in FIR systems, and only if the taps that this
    pushes out hold under 2 % of the energy. But for those taps, the output stays the same.
    """
    responses = _responses(found)
    pairs = _Matcher(_responses(truth), responses, movable=found.is_fir).pair(responses)
    branches = []
    for row, index in enumerate(pairs.found):
        branch = found.branches[index]
        divided = branch._divided(pairs.gains[0][row], pairs.gains[1][row])
        if divided is None:
            raise PwhkitError(f"A {branch.nonlinearity.kind!r} cannot be rescaled. Define its rescaled().")
        if found.is_fir:
            divided = divided.replace(front=Filter(b=pairs.taps[0][row]), back=Filter(b=pairs.taps[1][row]))
        branches.append(divided)
    branches += [branch for index, branch in enumerate(found.branches) if index not in pairs.found]
    return found.replace(branches=tuple(branches))


def parameter_error(found: System, truth: System) -> float:
    """Return the relative error of a polynomial system's parameters, once it is `matched` to the truth.

    This is the root mean square, over the branches, of the relative errors of the front filter, the back filter
    and the coefficients (taken for filters of unit energy). A branch without a partner has an error of 1.
    """
    degrees = sorted({degree for system in (found, truth) for terms in _series(system) for degree in terms})
    blocks = as_blocks(found, degrees)
    return Yardstick(as_blocks(truth, degrees), blocks, degrees).error(blocks)


def as_blocks(system: System, degrees: Sequence[int]) -> Blocks:
    """Return a polynomial system's impulse responses, and its coefficients of these degrees."""
    coefficients = np.array([[terms.get(degree, 0.0) for degree in degrees] for terms in _series(system)])
    return Blocks(*_responses(system), coefficients)


class _Matcher:
    """Pairs true branches with those of systems whose filters are as long as `like`'s."""

    def __init__(self, truth: Sequence[Array], like: Sequence[Array], *, movable: bool) -> None:
        lengths = [max(ours.shape[1], theirs.shape[1]) for ours, theirs in zip(like, truth, strict=True)]
        reach = min(*lengths, _LONGEST_SHIFT + 1) - 1 if movable else 0
        self.sizes = [_norms(taps) for taps in truth]
        self.shapes = [_padded(taps / _norms(taps)[:, None], n) for taps, n in zip(truth, lengths, strict=True)]
        self._sources = [_shifts(lengths[0], reach, 1), _shifts(lengths[1], reach, -1)]

    def pair(self, found: Sequence[Array]) -> _Pairing:
        """Choose the partners and shifts at which the filters' shapes correlate best."""
        from scipy.optimize import linear_sum_assignment

        sides = []
        for taps, shapes, sources in zip(found, self.shapes, self._sources, strict=True):
            sizes = _norms(taps)
            shifted = _padded(taps / sizes[:, None], shapes.shape[1] + 1).take(sources, axis=1)
            sides.append((shifted, shifted @ shapes.T, sizes))  # the likeness is (found, shift, true)
        score = np.abs(sides[0][1]) + np.abs(sides[1][1])
        kept = _energies(sides[0][0]) + _energies(sides[1][0])
        score[kept < kept[:, :1] - _NEGLIGIBLE_ENERGY] = -1.0
        true, partners = linear_sum_assignment(score.max(axis=1).T, maximize=True)
        shift = score.argmax(axis=1)[partners, true]
        moved, gains = [], []
        for (shifted, likeness, sizes), true_sizes in zip(sides, self.sizes, strict=True):
            target = np.copysign(true_sizes[true], likeness[partners, shift, true])
            moved.append(shifted[partners, shift] * target[:, None])
            gains.append(sizes[partners] / target)
        return _Pairing(partners, true, (moved[0], moved[1]), (gains[0], gains[1]))


class Yardstick:
    """`parameter_error` for many systems of the sizes of `like`, given as arrays, against one truth."""

    def __init__(self, truth: Blocks, like: Blocks, degrees: Sequence[int]) -> None:
        self._matcher = matcher = _Matcher(truth[:2], like[:2], movable=True)
        self._powers, self._branches = np.asarray(degrees), max(len(like.front), len(truth.front))
        to_unit_energy = matcher.sizes[0][:, None] ** self._powers
        # A row for each branch, of its front, back and coefficients, and the weights that make their errors relative.
        taps = [shapes * sizes[:, None] for shapes, sizes in zip(matcher.shapes, matcher.sizes, strict=True)]
        self._rows = np.hstack([*taps, truth.coefficients])
        self._weights = np.hstack(
            [np.ones_like(side) / sizes[:, None] for side, sizes in zip(taps, matcher.sizes, strict=True)]
            + [to_unit_energy / _norms(truth.coefficients * to_unit_energy)[:, None]]
        )

    def error(self, found: Blocks) -> float:
        """Return the relative error of one system."""
        pairs = self._matcher.pair(found[:2])
        moved = found.coefficients[pairs.found] * pairs.gains[1][:, None] * pairs.gains[0][:, None] ** self._powers
        errors = (np.concatenate([*pairs.taps, moved], axis=1) - self._rows[pairs.true]) * self._weights[pairs.true]
        return sqrt((np.vdot(errors, errors) / 3 + (self._branches - len(pairs.found))) / self._branches)


def _shifts(length: int, reach: int, direction: int) -> Any:
    """Return, for each shift from 0 outwards, the tap that lands on each lag; `length` where none does."""
    source = np.arange(length) - direction * np.array(sorted(range(-reach, reach + 1), key=abs))[:, None]
    return np.where((source >= 0) & (source < length), source, length)


def _energies(rows: Array) -> Any:
    return np.add.reduce(rows * rows, axis=-1)


def _norms(rows: Array) -> Array:
    norms = np.sqrt(_energies(rows))
    return np.asarray(norms + (norms == 0))


def _padded(rows: Array, length: int) -> Array:
    padded = np.zeros((len(rows), length))
    padded[:, : rows.shape[1]] = rows
    return padded


def _responses(system: System) -> tuple[Array, Array]:
    if not system.branches:
        raise PwhkitError("A system without branches has no parameters to match. Pass one with a branch.")
    sides = []
    for filters in ([b.front for b in system.branches], [b.back for b in system.branches]):
        length = 1 + max(block.memory() for block in filters)
        sides.append(np.array([block.impulse_response(length) for block in filters]))
    return sides[0], sides[1]


def _series(system: System) -> list[dict[int, float]]:
    series = [branch.nonlinearity.power_series() for branch in system.branches]
    if None in series:
        raise PwhkitError("The parameter error is defined for polynomial systems. Compare the outputs instead.")
    return [dict(terms or {}) for terms in series]
