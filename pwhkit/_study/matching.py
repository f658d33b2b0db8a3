"""Comparing two systems in spite of what no measurement can tell apart.

The order of the branches, the gain and sign of each filter, and the split of a pure delay between a front and a
back filter all leave the output as it is.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._plugin.structure import Blocks
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.system import System

_NEGLIGIBLE_ENERGY = 0.02  # the share of a branch's taps that moving a delay may push out of its filters
_LONGEST_SHIFT = 64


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
    pairs = _pair(_responses(found), _responses(truth), movable=found.is_fir)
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
    return blocks_error(as_blocks(found, degrees), as_blocks(truth, degrees), degrees)


def as_blocks(system: System, degrees: Sequence[int]) -> Blocks:
    """Return a polynomial system's impulse responses, and its coefficients of these degrees."""
    coefficients = np.array([[terms.get(degree, 0.0) for degree in degrees] for terms in _series(system)])
    return Blocks(*_responses(system), coefficients)


def blocks_error(found: Blocks, truth: Blocks, degrees: Sequence[int]) -> float:
    """Return `parameter_error` for systems given as arrays."""
    pairs, powers = _pair(found[:2], truth[:2], movable=True), np.asarray(degrees)
    front, back, coefficients = (values[pairs.true] for values in truth)
    moved = found.coefficients[pairs.found] * pairs.gains[1][:, None] * pairs.gains[0][:, None] ** powers
    to_unit_energy = _norms(front)[:, None] ** powers
    total = 0.0
    for ours, theirs in (
        (pairs.taps[0], _padded(front, pairs.taps[0].shape[1])),
        (pairs.taps[1], _padded(back, pairs.taps[1].shape[1])),
        (moved * to_unit_energy, coefficients * to_unit_energy),
    ):
        total += float((np.square(ours - theirs).sum(axis=1) / _norms(theirs) ** 2).sum())
    branches = max(len(found.front), len(truth.front))
    return float(np.sqrt((total / 3 + (branches - len(pairs.found))) / branches))


def _pair(found: tuple[Array, Array], truth: tuple[Array, Array], *, movable: bool) -> _Pairing:
    """Choose the partners and shifts at which the filters' shapes correlate best."""
    from scipy.optimize import linear_sum_assignment

    lengths = [max(ours.shape[1], theirs.shape[1]) for ours, theirs in zip(found, truth, strict=True)]
    reach = min(*lengths, _LONGEST_SHIFT + 1) - 1 if movable else 0
    sides = []
    for ours, theirs, length, direction in zip(found, truth, lengths, (1, -1), strict=True):
        sizes, true_sizes = _norms(ours), _norms(theirs)
        shifted = _padded(ours / sizes[:, None], length + 1)[:, _shifts(length, reach, direction)]
        likeness = shifted @ (_padded(theirs, length).T / true_sizes)  # (found, shift, true)
        sides.append((shifted, likeness, sizes, true_sizes))
    score = np.abs(sides[0][1]) + np.abs(sides[1][1])
    kept = np.square(sides[0][0]).sum(axis=2) + np.square(sides[1][0]).sum(axis=2)
    score[kept < kept[:, :1] - _NEGLIGIBLE_ENERGY] = -1.0
    true, partners = linear_sum_assignment(score.max(axis=1).T, maximize=True)
    shift = score[partners, :, true].argmax(axis=1)
    taps, gains = [], []
    for shifted, likeness, sizes, true_sizes in sides:
        target = np.copysign(true_sizes[true], likeness[partners, shift, true])
        taps.append(shifted[partners, shift] * target[:, None])
        gains.append(sizes[partners] / target)
    return _Pairing(partners, true, (taps[0], taps[1]), (gains[0], gains[1]))


@lru_cache(maxsize=8)
def _shifts(length: int, reach: int, direction: int) -> Any:
    """Return, for each shift from 0 outwards, the tap that lands on each lag; `length` where none does."""
    source = np.arange(length) - direction * np.array(sorted(range(-reach, reach + 1), key=abs))[:, None]
    return np.where((source >= 0) & (source < length), source, length)


def _norms(rows: Array) -> Array:
    norms = np.sqrt(np.square(rows).sum(axis=1))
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
