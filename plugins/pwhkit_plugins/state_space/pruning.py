"""Direct paths that a model can do without. Unlike the entries of a, b and c, they do not depend on the coordinates."""

import numpy as np

from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.space import Trial

_RIDGE = 1e-10  # on the equilibrated JᵀJ, for what the data leave open


def prunable(model: StateSpace) -> int:
    """Return how many entries of d are free."""
    return int(model.values.free[model.values.groups["d"]].sum())


def pruned(trial: Trial, penalty: float) -> StateSpace | None:
    """Return the model with entries of d held at zero, for as long as each raises log(error) by less than `penalty`.

    With P = (JᵀJ)⁻¹, zeroing xᵢ adds xᵢ² / 2Pᵢᵢ to the cost, if the other parameters move by −P[:, i] xᵢ / Pᵢᵢ.
    """
    model, problem = trial.model, trial.problem
    values, free = model.values, model.canonical().values.free.copy()
    moving = np.append(free[values.free], np.ones(len(problem.per_record), dtype=bool))
    matrix = problem.normal_equations(trial.x)[0][np.ix_(moving, moving)]
    sizes = np.sqrt(matrix.diagonal()).clip(1e-150)
    inverse = np.linalg.inv(matrix / np.outer(sizes, sizes) + _RIDGE * np.eye(len(sizes))) / np.outer(sizes, sizes)
    x, places, direct = trial.x[moving], np.flatnonzero(free), values.groups["d"]
    left, zeroed = np.flatnonzero((direct.start <= places) & (places < direct.stop)).tolist(), []
    while left:
        rises = x[left] ** 2 / (2 * inverse.diagonal()[left])
        if not 0 <= rises.min() < penalty * problem.cost(trial.x):
            break
        zeroed.append(i := left.pop(int(np.argmin(rises))))
        x = x - inverse[:, i] * x[i] / inverse[i, i]
        inverse = inverse - np.outer(inverse[:, i], inverse[i] / inverse[i, i])
    if not zeroed or not np.isfinite(x).all():
        return None
    x[zeroed], numbers, kept = 0.0, values.all.copy(), values.free.copy()
    numbers[places], kept[places[zeroed]] = x[: len(places)], False
    return model.with_parameters(numbers[values.free]).replace(held_entries=values.held_entries(kept))
