"""Direct paths that a model can do without. Unlike the entries of a, b and c, they do not depend on the coordinates."""

import numpy as np

from pwhkit import Array
from pwhkit.numerics import EXACT
from pwhkit_plugins.state_space.loop import Mask
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.space import Trial

_RIDGE = 1e-10  # on the equilibrated JᵀJ, for what the data leave open
_TRUSTED = 2.0  # times the cost. A step that ends higher has left a curved valley, and a descent would not find back.


def prunable(model: StateSpace) -> int:
    """Return how many entries of d are free."""
    return int(model.values.free[model.values.groups["d"]].sum())


def pruned(trial: Trial, penalty: float) -> StateSpace | None:
    """Return the model with entries of d held at zero, for as long as each raises log(error) by less than `penalty`.

    With P = (JᵀJ)⁻¹, zeroing xᵢ adds xᵢ² / 2Pᵢᵢ to the cost, if the other parameters move by −P[:, i] xᵢ / Pᵢᵢ. This
    is the optimal brain surgeon (Hassibi and Stork, 1993). A run checks each step, since the cost is not quadratic.
    """
    model, problem, x = trial.model, trial.problem, trial.x
    values, cost = model.values, problem.cost(trial.x)
    places, direct = np.flatnonzero(values.free), values.groups["d"]
    moving = np.append(model.canonical().values.free[places], np.ones(len(problem.per_record), dtype=bool))
    inverse = _inverse(problem.normal_equations(x)[0], moving)
    left = [i for i, place in enumerate(places) if moving[i] and direct.start <= place < direct.stop]
    zeroed: list[int] = []
    while left:
        rises = x[left] ** 2 / (2 * inverse.diagonal()[left])
        if not 0 <= rises.min() < penalty * cost:
            break
        i = left.pop(int(np.argmin(rises)))
        moved = x - inverse[:, i] * x[i] / inverse[i, i]
        moved[[*zeroed, i]] = 0.0
        if problem.cost(moved) < _TRUSTED * cost + EXACT:
            x, inverse = moved, inverse - np.outer(inverse[:, i], inverse[i] / inverse[i, i])
            zeroed.append(i)
    if not zeroed:
        return None
    kept = values.free.copy()
    kept[places[zeroed]] = False
    return model.with_parameters(x[: len(places)]).replace(held_entries=values.held_entries(kept))


def _inverse(matrix: Array, moving: Mask) -> Array:
    """Return the inverse of the rows and columns that are `moving`, and zeros elsewhere."""
    block, inverse = np.ix_(moving, moving), np.zeros_like(matrix)
    sizes = np.sqrt(matrix.diagonal()[moving]).clip(1e-150)
    scale = np.outer(sizes, sizes)
    inverse[block] = np.linalg.inv(matrix[block] / scale + _RIDGE * np.eye(len(sizes))) / scale
    return inverse
