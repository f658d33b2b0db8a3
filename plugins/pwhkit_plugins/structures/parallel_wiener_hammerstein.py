"""The paper's structure."""

import numpy as np

from pwhkit import Array, Blocks, Shape, Structure


class ParallelWienerHammerstein(Structure):
    """Every branch has its own front filter, nonlinearity and back filter."""

    name = "parallel-wiener-hammerstein"
    unconstrained = True

    def blocks(self, parameters: Array, shape: Shape) -> Blocks:
        return Blocks.from_flat(parameters, shape)

    def parameters(self, blocks: Blocks) -> Array:
        return blocks.flat()

    def jacobian(self, parameters: Array, shape: Shape) -> Array:
        return np.eye(shape.size)
