"""The easy way to write a structure: name a basis for the filters, or share them."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._schema.base import Array


class LinearStructure(Structure):
    """Filters that are combinations of fixed basis vectors, and may be shared by all branches."""

    shared_front: ClassVar[bool] = False
    shared_back: ClassVar[bool] = False

    @property
    def _survives_centring(self) -> bool:
        return True

    def front_basis(self, taps: int) -> Array:
        """Return the basis of the front filters, one vector a column."""
        return np.eye(taps)

    def back_basis(self, taps: int) -> Array:
        """Return the basis of the back filters, one vector a column."""
        return np.eye(taps)

    def blocks(self, parameters: Array, shape: Shape) -> Blocks:
        return Blocks.from_flat(self.jacobian(parameters, shape) @ parameters, shape)

    def parameters(self, blocks: Blocks) -> Array:
        front = _aligned(blocks.front) if self.shared_front else blocks.front
        back = _aligned(blocks.back) if self.shared_back else blocks.back
        inverse = _maps(_ByValue(self), blocks.shape)[1]
        return inverse @ Blocks(front, back, blocks.coefficients).flat()

    def jacobian(self, parameters: Array, shape: Shape) -> Array:
        return _maps(_ByValue(self), shape)[0]


def _aligned(filters: Array) -> Array:
    """Flip signs to agree with the first branch, so that averaging does not cancel the filters."""
    return filters * np.where(filters @ filters[0] < 0, -1.0, 1.0)[:, None]


class _ByValue:
    """A cache key for a structure, whose options may be unhashable."""

    def __init__(self, structure: LinearStructure) -> None:
        self.structure = structure

    def __hash__(self) -> int:
        return hash(type(self.structure))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and (self.structure is other.structure or self.structure == other.structure)


@lru_cache(maxsize=32)
def _maps(key: _ByValue, shape: Shape) -> tuple[Array, Array]:
    """Return the matrix from parameters to flat blocks, and its pseudo-inverse."""
    from scipy.linalg import block_diag

    def per_branch(basis: Array, shared: bool) -> Array:
        return np.kron(np.ones((shape.branches, 1)) if shared else np.eye(shape.branches), basis).astype(float)

    structure = key.structure
    matrix = block_diag(
        per_branch(structure.front_basis(shape.front_taps), structure.shared_front),
        per_branch(structure.back_basis(shape.back_taps), structure.shared_back),
        np.eye(shape.branches * shape.coefficients),
    )
    matrix.flags.writeable = False
    return matrix, np.linalg.pinv(matrix)
