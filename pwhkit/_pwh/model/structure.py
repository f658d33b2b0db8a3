"""Structures: constraints on the filters and coefficients of a system."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from pwhkit._plugin.base import Plugin
from pwhkit._schema.base import Array


class Shape(NamedTuple):
    """The sizes of a system with FIR filters."""

    branches: int
    front_taps: int
    back_taps: int
    coefficients: int
    """Parameters of each nonlinearity."""

    @property
    def size(self) -> int:
        """The number of taps and coefficients in all."""
        return self.branches * (self.front_taps + self.back_taps + self.coefficients)


class Blocks(NamedTuple):
    """Taps and coefficients, with one row a branch."""

    front: Array
    back: Array
    coefficients: Array

    @property
    def shape(self) -> Shape:
        """The sizes of the three arrays."""
        return Shape(len(self.front), self.front.shape[1], self.back.shape[1], self.coefficients.shape[1])

    def flat(self) -> Array:
        """Return all front taps, then all back taps, then all coefficients, as one vector."""
        return np.concatenate([self.front.ravel(), self.back.ravel(), self.coefficients.ravel()])

    @classmethod
    def from_flat(cls, values: Array, shape: Shape) -> "Blocks":
        """Undo `flat`."""
        rows = shape.branches
        first, second = rows * shape.front_taps, rows * (shape.front_taps + shape.back_taps)
        return cls(
            values[:first].reshape(rows, shape.front_taps),
            values[first:second].reshape(rows, shape.back_taps),
            values[second:].reshape(rows, shape.coefficients),
        )


class Structure(Plugin):
    """A map from a parameter vector to taps and coefficients, which holds in decomposition and refinement."""

    role: ClassVar[str] = "structure"
    unconstrained: ClassVar[bool] = False
    """True if the parameters are `Blocks.flat()` itself. Solvers then skip the Jacobian, and allow IIR."""

    @abstractmethod
    def blocks(self, parameters: Array, shape: Shape) -> Blocks:
        """Return the taps and coefficients that a parameter vector stands for."""

    @abstractmethod
    def parameters(self, blocks: Blocks) -> Array:
        """Return the parameters of the nearest blocks that have this structure."""

    @abstractmethod
    def jacobian(self, parameters: Array, shape: Shape) -> Array:
        """Return the derivative of `blocks(parameters, shape).flat()`: (shape.size, parameters)."""

    @property
    def _survives_centring(self) -> bool:
        """Centring the input changes each nonlinearity differently, so the structure must leave those alone."""
        return self.unconstrained

    def memory(self, asked: tuple[int, int]) -> tuple[int, int]:
        """Return the front and back memory to use. A structure without one of the filters gives it 0."""
        return asked

    def declines(self, shape: Shape) -> str | None:
        """Return why this structure cannot have this shape, or None."""
        return None
