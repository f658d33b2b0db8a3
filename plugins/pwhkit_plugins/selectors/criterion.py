"""The parts of a model's score: the price of a parameter, and the optimism of an error on fitted samples."""

import numpy as np

from pwhkit import Array, Branch, OutputProblem, System
from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.edits import filters

_BLOCKS = 10
_MOST_DRIFT = 0.5
_LEFT_OUT = 0.95  # of a block's weight. The rest bounds the damage where a block alone shows some feature.


def liberties(system: System) -> int:
    """Return a charge, in parameters, for the choice of the nonlinearities."""
    return sum(_liberty(branch) for branch in system.branches)


def _liberty(branch: Branch) -> int:
    """Return the charge for a curve: its kind, its knots, and high powers, which explode beyond the data."""
    function = branch.nonlinearity
    top = max(function.power_series() or (0,))
    if top == 1:  # a linear branch needs only one filter
        return int(all(len(block.b) + len(block.a) > 2 for block in filters(branch)))
    return 2 + 2 * isinstance(function, Spline) + max(top - 3, 0)


def price(independent: float) -> float:
    """Return what a parameter must gain, beyond the 2 / n that cross-validation takes: half of BIC's log(n) / n."""
    return max(float(np.log(independent)) / 2, 2.0) / independent


def drift_allowance(system: System, samples: int) -> float:
    """Return the share of the error that slow poles could remove by following drift that is mere chance."""
    poles = [np.roots(block.a) for branch in system.branches for block in (branch.front, branch.back)]
    time_constants = 1 / np.maximum(1 - np.abs(np.concatenate([[], *poles])), 1e-12) - 1
    return float(np.minimum(2 * time_constants / samples, _MOST_DRIFT).sum())


def cross_validated(problem: OutputProblem, x: Array) -> tuple[float, Array]:
    """Return the rise of the mean square error on held-out samples, and the `inverse_root` of JᵀJ / n.

    Each of ten consecutive blocks is predicted by a fit to the others, which is one Gauss-Newton step from x.
    """
    matrices, gradients = np.zeros((_BLOCKS, problem.size, problem.size)), np.zeros((_BLOCKS, problem.size))
    edges, done = np.linspace(0, problem.samples, _BLOCKS + 1).astype(int), 0
    for _, rows, residual in problem.jacobians(x):
        local = np.clip(edges - done, 0, len(residual))
        for block in np.flatnonzero(np.diff(local)):
            part = slice(local[block], local[block + 1])
            matrices[block] += rows[:, part] @ rows[:, part].T / problem.samples
            gradients[block] += rows[:, part] @ residual[part] / problem.samples
        done += len(residual)
    root = inverse_root(matrices.sum(axis=0))
    matrices, gradients = root.T @ matrices @ root, gradients @ root
    gradients -= matrices @ gradients.sum(axis=0)  # as if the descent had ended exactly at the minimum
    steps = np.linalg.solve(np.eye(problem.size) - _LEFT_OUT * matrices, _LEFT_OUT * gradients[..., None])
    return float(np.sum(steps * (2 * gradients[..., None] + matrices @ steps))), root


def inverse_root(matrix: Array) -> Array:
    """Return R with R Rᵀ = matrix⁻¹. The diagonal is raised a little, as arbitrary scales make it singular."""
    scale = 1 / np.sqrt(matrix.diagonal() + 1e-30 * matrix.diagonal().max() + 1e-300)
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    return np.asarray(scale[:, None] * vectors / np.sqrt(np.maximum(values, 0) + 1e-11))
