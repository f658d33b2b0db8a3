"""From candidate front filters to a whole start."""

import numpy as np

from pwhkit._pwh.kernels.block_updates import solve_semidefinite
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.linear_structure import LinearStructure
from pwhkit._pwh.model.structure import Blocks
from pwhkit._resources import time_left
from pwhkit._schema.base import Array

_RECONSIDERED = 2  # rounds over the earlier picks: the first ones were made while they stood for several branches


def distinct_fronts(problem: Problem) -> int:
    """Return how many different front filters the structure allows."""
    shared = isinstance(problem.structure, LinearStructure) and problem.structure.shared_front
    return 1 if shared or problem.shape.front_taps == 1 else problem.shape.branches


def complete_fronts(problem: Problem, front: Array) -> Array:
    """Return the parameters that fit best with these `distinct_fronts(problem)` front filters.

    Behind a single front filter, the products of coefficients and back taps form one matrix of degrees by
    lags. Its singular vectors are the branches; more branches than its rank get no gain.
    """
    shape = problem.shape
    if shape.branches == 1 or (front != front[0]).any():
        return problem.from_fronts(front)
    single = problem.with_branches(1)
    front = single.blocks(single.from_fronts(front[:1])).front
    products = np.array(list(map(solve_semidefinite, *problem.linear_equations(front))))
    left, values, right = np.linalg.svd(products)
    back, coefficients = np.resize(right, (shape.branches, shape.back_taps)), np.zeros((shape.branches, len(left)))
    coefficients[: len(values)] = (left[:, : len(values)] * values).T[: shape.branches]
    return problem.pack(Blocks(np.repeat(front, shape.branches, axis=0), back, coefficients))


def choose_fronts(problem: Problem, candidates: Array) -> Array:
    """Return the parameters made from the candidates (one a row) that together explain the most.

    They are picked one at a time, and then each pick is reconsidered beside the others. There is no descent:
    only the back filters and coefficients are fitted.
    """
    norms = np.linalg.norm(candidates, axis=1, keepdims=True)
    candidates, count = candidates / np.where(norms > 0, norms, 1.0), distinct_fronts(problem)
    chosen: list[int] = []
    for pick in range(count + _RECONSIDERED * (count - 1)):
        if len(chosen) == count:
            if time_left() <= 0:
                break
            del chosen[0]
        unused = [index for index in range(len(candidates)) if index not in chosen] or [pick % len(candidates)]
        chosen.append(max(unused, key=lambda index: _explained(problem, candidates[[*chosen, index]])))
    return complete_fronts(problem, candidates[chosen])


def _explained(problem: Problem, front: Array) -> float:
    """Return the energy that the fronts explain if each degree may have its own back filters."""
    equations = zip(problem.degrees, *problem.linear_equations(front), strict=True)
    lowest = min(2, problem.degrees[-1])  # almost any front filters can explain degree 1
    return sum(float(right @ solve_semidefinite(gram, right)) for d, gram, right in equations if d >= lowest)
