"""What a linear state-space matrix says of a device: its modes and its frequency responses."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array


class Mode(NamedTuple):
    """A real pole, or a pair of complex ones."""

    frequency: float
    """The natural frequency |s| / 2π, for s = log(pole) · rate. It is in Hz, or else in cycles per sample."""
    damping: float
    """The damping ratio −Re s / |s|, which is 1 for a positive real pole."""
    pole: complex

    @property
    def time_constant(self) -> float:
        """The samples in which it falls to 1 / e, which are infinitely many if it does not."""
        radius = abs(self.pole)
        return np.inf if radius >= 1 else float(-1 / np.log(radius)) if radius else 0.0


class Matrices(NamedTuple):
    """x⁺ = a x + b u and y = c x + d u."""

    a: Array
    b: Array
    c: Array
    d: Array

    @classmethod
    def split(cls, matrix: Array, states: int) -> "Matrices":
        """Return the parts of [a b; c d]."""
        top, bottom = matrix[:states], matrix[states:]
        return cls(top[:, :states], top[:, states:], bottom[:, :states], bottom[:, states:])

    def modes(self, sample_rate: float = 1.0) -> tuple[Mode, ...]:
        """Return the modes, in rising frequency. A pole at 0 is a delay, and has an infinite frequency."""
        found = []
        for pole in np.linalg.eigvals(self.a).astype(complex):
            if pole.imag >= 0:
                s = np.log(pole) * sample_rate if pole else complex(-np.inf)
                damping = float(-s.real / abs(s)) if 0 < abs(s) < np.inf else 1.0
                found.append(Mode(float(abs(s)) / (2 * np.pi), damping, complex(pole)))
        return tuple(sorted(found, key=lambda mode: mode.frequency))

    def response(self, cycles: Array) -> NDArray[Any]:
        """Return c (z I − a)⁻¹ b + d at z = exp(2πi · cycles), as (frequencies, outputs, inputs)."""
        shifts = np.exp(2j * np.pi * cycles)[:, None, None] * np.eye(len(self.a))
        return np.asarray(self.c @ np.linalg.solve(shifts - self.a, self.b[None]) + self.d)


def pole_radius(a: Array) -> float:
    """Return the size of the largest eigenvalue, which is infinite for a matrix that is not finite."""
    return float(np.abs(np.linalg.eigvals(a)).max()) if np.isfinite(a).all() else np.inf
