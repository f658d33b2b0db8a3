"""How much larger a model's error would be on samples to which it was not fitted."""

import numpy as np

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._numerics.precision import EXACT, TINY
from pwhkit._schema.base import Array

_BLOCKS = 10  # consecutive, so that coloured noise does not leak from the fitted samples into the held-out ones
_LEFT_OUT = 0.95  # of a block's weight. The rest bounds the damage where a block alone shows some feature.
_LONG = 3_000  # samples, from which a further pass costs more than keeping the blocks apart in every step
_NEAR = 1e-3  # of the cost: after a last step that gains less, the sums from before it still hold
_MOST_TRANSIENT = 2.0  # a bound on `lasting_transient`, so that a device that really is so slow can still win
_LEAST_DIAGONAL = 1e-30  # of the largest, so that a parameter without effect can be scaled too
_RIDGE = 1e-11  # on a matrix of unit diagonal: just above what rounding leaves of a zero eigenvalue


def prepare_cross_validation(problem: OutputProblem) -> None:
    """Have the steps of a descent keep their sums by block, where that spares more than it costs."""
    if problem.samples >= _LONG and not problem._weighting.adapts:
        problem._blocks = _BLOCKS


def cross_validated(problem: OutputProblem, x: Array) -> tuple[float, Array]:
    """Return the rise of the mean square error on held-out samples, and the `inverse_root` of JᵀJ / n.

    Each block is predicted by a fit to the others, which is one Gauss-Newton step from x. With the block's
    Hₖ = JₖᵀJₖ / n and gₖ = Jₖᵀrₖ / n, the step is dₖ = (H − Hₖ)⁻¹ gₖ, and the rise is Σ dₖᵀ (2 gₖ + Hₖ dₖ).
    """
    scored = sum(map(np.count_nonzero, problem.scored))
    latest = problem._by_block
    if latest is not None and 0 <= latest.cost - problem.cost(x) <= _NEAR * latest.cost:
        sums = latest.matrices, latest.gradients
    else:
        sums = problem._jacobian(x).products(problem.errors(x), None, _BLOCKS)
    matrices, gradients = sums[0] / scored, sums[1] / scored
    root = inverse_root(matrices.sum(axis=0))
    matrices, gradients = root.T @ matrices @ root, gradients @ root
    gradients -= matrices @ gradients.sum(axis=0)  # as if the descent had ended exactly at the minimum
    steps = np.linalg.solve(np.eye(problem.size) - _LEFT_OUT * matrices, _LEFT_OUT * gradients[..., None])
    return float(np.sum(steps * (2 * gradients[..., None] + matrices @ steps))), root


def inverse_root(matrix: Array) -> Array:
    """Return R with R Rᵀ = matrix⁻¹. The diagonal is raised a little, as arbitrary scales make it singular."""
    scale = 1 / np.sqrt(matrix.diagonal() + _LEAST_DIAGONAL * matrix.diagonal().max() + TINY)
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    return np.asarray(scale[:, None] * vectors / np.sqrt(np.maximum(values, 0) + _RIDGE))


def lasting_transient(problem: OutputProblem, x: Array) -> float:
    """Return the log of the factor by which initial states still lower the error in the records' second halves.

    Cross-validation cannot see this: a transient that never ends explains drift in held-out blocks too.
    """

    def late_error(at: Array) -> float:
        return EXACT + sum(float(np.square(r[len(r) // 2 :]).sum()) for r in problem.errors(at))

    unfitted = x.copy()
    unfitted[problem.states] = problem.start[problem.states]
    return float(np.clip(np.log(late_error(unfitted) / late_error(x)), 0.0, _MOST_TRANSIENT))
