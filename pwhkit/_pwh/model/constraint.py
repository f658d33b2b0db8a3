"""A structure at work in a problem: its output checked, and the chain rule applied."""

import numpy as np

from pwhkit._plugin.base import blame, require_consent
from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._schema.base import Array, as_array, as_vector


def structure_memory(structure: Structure, asked: tuple[int, int]) -> tuple[int, int]:
    """Return the memory that a structure makes of the one asked for."""
    with blame(structure):
        front, back = structure.memory(asked)
        return int(front), int(back)


class Constraint:
    """One structure with one shape."""

    def __init__(self, structure: Structure, shape: Shape) -> None:
        require_consent(structure, shape)
        self.structure, self.shape, self.size = structure, shape, shape.size
        if structure.unconstrained:
            return
        with blame(structure):
            probe = Blocks.from_flat(np.linspace(1.0, 2.0, shape.size), shape)
            x = as_vector(structure.parameters(probe), "parameters()")
            self.size = len(x)
            for what, found, expected in (
                ("blocks()", [np.shape(part) for part in structure.blocks(x, shape)], [p.shape for p in probe]),
                ("jacobian()", as_array(structure.jacobian(x, shape), "jacobian()").shape, (shape.size, len(x))),
            ):
                if found != expected:
                    raise ValueError(f"{what} has shape {found}, but must have {expected}")
            as_array(Blocks(*structure.blocks(x, shape)).flat(), "blocks()")

    def blocks(self, x: Array) -> Blocks:
        """Return the taps and coefficients of x."""
        if self.structure.unconstrained:
            return Blocks.from_flat(x, self.shape)
        with blame(self.structure):
            return Blocks(*self.structure.blocks(x, self.shape))

    def parameters(self, blocks: Blocks) -> Array:
        """Project blocks onto the structure."""
        if self.structure.unconstrained:
            return blocks.flat()
        with blame(self.structure):
            return np.asarray(self.structure.parameters(blocks), dtype=float)

    def jacobian(self, x: Array) -> Array:
        """Return the derivative of the flat blocks."""
        with blame(self.structure):
            return np.asarray(self.structure.jacobian(x, self.shape), dtype=float)

    def gradient(self, x: Array, gradient: Array) -> Array:
        """Carry a gradient from the flat blocks to the parameters."""
        return gradient if self.structure.unconstrained else gradient @ self.jacobian(x)

    def normal_equations(self, x: Array, matrix: Array, gradient: Array) -> tuple[Array, Array]:
        """Carry normal equations from the flat blocks to the parameters."""
        if self.structure.unconstrained:
            return matrix, gradient
        jacobian = self.jacobian(x)
        return jacobian.T @ matrix @ jacobian, gradient @ jacobian
