"""The parameters behind each block of a problem, and the least-squares update of some of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from pwhkit._numerics.precision import TINY
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.structure import Blocks
from pwhkit._schema.base import Array

Indices = NDArray[np.intp]


class Groups(NamedTuple):
    """The places in a parameter vector that move each block. A structure may make them overlap."""

    front: Indices
    back: Indices
    coefficients: Indices


def parameter_groups(problem: Problem) -> Groups:
    """Find the groups from the structure's Jacobian, at a point where no derivative vanishes by chance."""
    shape = problem.shape
    probe = problem.pack(Blocks.from_flat(np.sqrt(np.arange(2.0, shape.size + 2) / shape.size), shape))
    moves = np.asarray(problem.structure.jacobian(probe, shape)) != 0
    rows = Blocks.from_flat(np.arange(shape.size, dtype=float), shape)
    return Groups(*(np.flatnonzero(moves[block.ravel().astype(int)].any(axis=0)) for block in rows))


def solve_semidefinite(matrix: Array, right: Array) -> Array:
    """Solve normal equations that may be singular, with a ridge just above rounding. Zero if that fails."""
    diagonal = matrix.diagonal()
    ridge = 1e-12 * diagonal + 1e-16 * diagonal.max() + TINY
    _, solution, failed = dposv(matrix + np.diag(ridge), right)
    return np.zeros_like(right) if failed or not np.isfinite(solution).all() else np.asarray(solution)


def block_step(problem: Problem, x: Array, group: Indices) -> Array:
    """Return the Gauss-Newton step in one group alone. It is exact where the model is linear in that group."""
    matrix, gradient = problem.normal_equations(x)
    step = np.zeros(len(x))
    step[group] = -solve_semidefinite(matrix[group][:, group], gradient[group])
    return step
