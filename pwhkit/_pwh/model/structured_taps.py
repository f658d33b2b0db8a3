"""A structure applied to the taps of a system, behind its delay."""

from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag

from pwhkit._errors import DeclinedError
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import require_consent
from pwhkit._pwh.model.constraint import Constraint
from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

BranchBlocks: TypeAlias = tuple[Filter, Nonlinearity, Filter]

_OWN_ZEROS = 4  # leading zeros that may be a structure's own, as in a strictly causal basis, and no delay


class StructuredTaps:
    """A structure's parameters, then the offset."""

    def __init__(self, structure: Structure, blocks: Blocks, offset: float) -> None:
        self._constraint = Constraint(structure, blocks.shape)
        self.start: Array = np.append(self._constraint.parameters(blocks), offset)
        self.holds = np.allclose(self.expand(self.start)[:-1], blocks.flat(), rtol=1e-6, atol=1e-8)
        """Whether the blocks had the structure already."""

    def expand(self, x: Array) -> Array:
        """Return the flat blocks and the offset."""
        return np.append(self._constraint.blocks(x[:-1]).flat(), x[-1])

    def jacobian(self, x: Array) -> Array:
        """Return the derivative of `expand`."""
        return np.asarray(block_diag(self._constraint.jacobian(x[:-1]), 1.0))

    def count(self, rescalable: Sequence[bool]) -> int:
        """Return the number of parameters, less the filters' gains that the structure leaves to be traded."""
        blocks, tangents = self._constraint.blocks(self.start[:-1]), self.jacobian(self.start)
        gains = block_diag(
            *(taps[:, None] * free for side in blocks[:2] for taps, free in zip(side, rescalable, strict=True))
        )
        of_taps = tangents[: len(gains)]
        ranks = [np.linalg.matrix_rank(part) for part in (tangents, of_taps, gains, np.hstack([of_taps, gains]))]
        return int(ranks[0] - (ranks[1] + ranks[2] - ranks[3]))  # the bracket is the dimension of their intersection


def apply_structure(
    structure: Structure, branches: Sequence[BranchBlocks], offset: float
) -> tuple[list[tuple[Filter, Filter]], StructuredTaps | None]:
    """Return each branch's filters, with the delay that the structure leaves, and the structure's parameters."""
    if not branches:
        return [], None
    fronts, functions, backs = zip(*branches, strict=True)
    if structure.unconstrained:
        sizes = (max(len(block.taps) + len(block.a) - 1 for block in side) for side in (fronts, backs))
        require_consent(structure, Shape(len(branches), next(sizes), next(sizes), len(functions[0].parameters())))
        return [], None
    lengths = {(len(front.b), len(function.parameters()), len(back.b)) for front, function, back in branches}
    if len(lengths) > 1 or not all(block.is_fir for block in fronts + backs):
        raise DeclinedError(
            f"The structure {structure.name!r} declines: it needs FIR filters, and branches of equal size. "
            "Give the memory."
        )
    coefficients = np.array([function.parameters() for function in functions])

    def behind(delays: tuple[int, int]) -> tuple[list[tuple[Filter, Filter]], StructuredTaps]:
        front, back = (
            np.array([f.b[d:] / f.a[0] for f in side]) for side, d in zip((fronts, backs), delays, strict=True)
        )
        pairs = zip(front, back, strict=True)
        filters = [(Filter.from_taps(p, delay=delays[0]), Filter.from_taps(q, delay=delays[1])) for p, q in pairs]
        return filters, StructuredTaps(structure, Blocks(front, back, coefficients), offset)

    shared = [min(block.delay for block in side) for side in (fronts, backs)]
    options, refusals = [], []
    for delays in product(*(range(delay, max(delay - _OWN_ZEROS, 0) - 1, -1) for delay in shared)):
        try:
            options.append(behind((delays[0], delays[1])))
        except DeclinedError as refusal:
            refusals.append(refusal)
    if not options:
        raise refusals[0]
    return next((option for option in options if option[1].holds), options[0])
