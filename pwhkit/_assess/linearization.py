"""A fitted system's output, to first order in its parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit._assess.descent import descend
from pwhkit._assess.noise import Noise
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._model.parameters import SIDES, Parameters
from pwhkit._pwh.model.constraint import Constraint
from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

_ROUNDING = 1e-14  # eigenvalues of the equilibrated JᵀJ below this share of the largest count as zero


class Split(NamedTuple):
    """A subspace of parameters, split by what the data say of it. Directions are columns."""

    seen: Array
    """Directions whose effects on the output are orthonormal, so that seen seenᵀ inverts JᵀJ."""
    unseen: Array
    """Directions without effect."""


class Linearization:
    """The residuals of a system, and JᵀJ and Jᵀr in coordinates x that include any initial states."""

    def __init__(self, system: System, records: Sequence[Record], structure: Structure) -> None:
        self.system, self.layout = system, Parameters(system)
        tangents = _structure_tangents(system, self.layout, structure)
        self._problem = problem = OutputProblem(system, records, hold_delay=tangents is None)
        self.x = _with_fitted_states(problem)
        self.skip: int = problem.skip
        self.residuals = [-residual for residual in problem.residuals(self.x)]
        """Measured minus modelled output, from sample `skip` on."""
        self.noise = Noise(self.residuals)
        matrix, gradient = problem.normal_equations(self.x)
        self.matrix: Array = matrix * (problem.samples * problem.variance)
        self.gradient: Array = gradient * (problem.samples * problem.variance)
        self.tangents: Array = np.eye(problem.size) if tangents is None else tangents
        """The directions that the structure leaves free."""
        self.to_values = np.eye(problem.size) if tangents is not None else _to_values(problem, system, self.layout)
        """The derivative of `layout.values` by x."""
        self.sizes: Array = _sizes(self.matrix)
        """The size of each coordinate's effect on the output."""

    def coordinates(self, branch: int, group: str = "") -> Array:
        """Return 1 for the coordinates of a branch, or of a group in it, and 0 for the others."""
        return np.asarray(self.to_values[self.layout.places(branch, group)].any(axis=0), dtype=float)

    def release(self) -> None:
        """Free the model's inner signals, which only `colour` and `residuals_after` need."""
        del self._problem

    def split(self, directions: Array) -> Split:
        """Split the span of some directions."""
        return _split(self.matrix, directions)

    def colour(self, seen: Array) -> tuple[Array, Array]:
        """Return what the noise's colour does along directions with orthonormal effects.

        First, the covariance of the noise's parts along those effects, relative to its variance. Second, the step
        that would minimise the whitened error.
        """
        count, whitener = seen.shape[1], self.noise.whitener
        if self.noise.is_white:
            return np.eye(count), -seen @ (self.gradient @ seen)
        gains, products = np.zeros((count, count)), np.zeros((count + 1, count + 1))
        for _, rows, error in self._problem.jacobians(self.x):
            length = 1024 * (len(error) * 9 // 8 // 1024 + 1)
            spectra = np.fft.rfft(np.vstack([seen.T @ rows, error]), length)
            white = np.fft.irfft(spectra * np.fft.rfft(whitener, length))[:, len(whitener) - 1 : len(error)]
            products += white @ white.T
            weights = 2 * self.noise.spectrum(length) / length
            weights[[0, -1]] /= 2
            weighted = (spectra[:-1] * np.sqrt(weights)).view(float)
            gains += weighted @ weighted.T
        return gains, -seen @ np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-12)[0]

    def residuals_after(self, step: Array) -> list[Array]:
        """Return the residuals after a step, to first order."""
        changes = [[np.zeros(0)] for _ in self.residuals]
        for record, rows, _ in self._problem.jacobians(self.x):
            changes[record].append(step @ rows)
        return [residual - np.concatenate(parts) for residual, parts in zip(self.residuals, changes, strict=True)]


def _sizes(matrix: Array) -> Array:
    diagonal = np.diag(matrix)
    return np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))


def _split(matrix: Array, directions: Array) -> Split:
    reduced = directions.T @ matrix @ directions
    sizes = _sizes(reduced)
    values, vectors = np.linalg.eigh(reduced / np.outer(sizes, sizes))
    vectors, seen = (directions / sizes) @ vectors, values > _ROUNDING * max(values[-1], 1.0)
    return Split(vectors[:, seen] / np.sqrt(values[seen]), vectors[:, ~seen])


def _with_fitted_states(problem: OutputProblem) -> Array:
    states = np.eye(problem.size)[:, problem.model_size :]
    if not states.size:
        return problem.start

    def step(x: Array) -> Array:
        matrix, gradient = problem.normal_equations(x)
        seen = _split(matrix, states).seen
        return -seen @ (gradient @ seen)

    return descend(problem.cost, step, problem.start, 1 / problem.samples)


def _structure_tangents(system: System, layout: Parameters, structure: Structure) -> Array | None:
    """Return the structure's Jacobian, or None if it leaves everything free or does not hold in this scale."""
    if structure.unconstrained or not system.is_fir:
        return None
    sizes = {
        tuple(len(layout.places(index, group)) for group in ("front", "back", "nonlinearity"))
        for index in range(len(system.branches))
    }
    if len(sizes) != 1:
        return None
    shape, values = Shape(len(system.branches), *sizes.pop()), layout.values[:-1]
    constraint = Constraint(structure, shape)
    x = constraint.parameters(Blocks.from_flat(values, shape))
    if not np.allclose(constraint.blocks(x).flat(), values, rtol=1e-6, atol=1e-8):
        return None
    tangents = np.pad(constraint.jacobian(x), (0, 1))
    tangents[-1, -1] = 1.0
    return tangents


def _to_values(problem: OutputProblem, system: System, layout: Parameters) -> Array:
    """FIR taps are their own coordinates. IIR coefficients are linear in theirs, so unit steps are exact."""
    identity, branches = np.eye(len(layout.values)), list(enumerate(system.branches))
    if system.is_fir:
        delays = [layout.places(i, side)[: getattr(branch, side).delay] for i, branch in branches for side in SIDES]
        return np.delete(identity, [place for held in delays for place in held], axis=1)
    derivative = np.zeros((len(identity), problem.size))
    static = [place for index, _ in branches for place in layout.places(index, "nonlinearity")]
    derivative[:, problem.static.astype(int)] = identity[:, [*static, -1]]
    origin = Parameters(problem.system(problem.start)).values
    for column in np.setdiff1d(np.arange(problem.model_size), problem.static):
        moved = problem.system(problem.start + np.eye(1, problem.size, column)[0])
        derivative[:, column] = Parameters(moved).values - origin
    return derivative
