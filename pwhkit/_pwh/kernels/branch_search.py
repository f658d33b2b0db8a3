"""A search for the global minimum of the coupled cost, one branch at a time.

Local minima are mostly of two kinds: a front filter shifted against its back filter, and a branch spent on
the wrong thing. The search grows the model branch by branch from what the kernels leave unexplained, then
tries shifts, and drops and re-adds each branch, until no move helps.
"""

import numpy as np

from pwhkit._numerics.levenberg_marquardt import Minimum, levenberg_marquardt
from pwhkit._numerics.precision import EXACT, TINY
from pwhkit._pwh.kernels.branch_proposals import propose_branches, propose_shifts
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.structure import Blocks
from pwhkit._resources import time_left
from pwhkit._schema.base import Array

_DAMPING = 1e-2  # heavy at first, since a new or shifted branch starts far from its minimum
_PROPOSALS = 2  # new branches tried at a time: the first may be a mix of two true ones
_STEPS_WITHOUT = 3  # of the other branches once one is dropped: they adjust, but do not yet take over its part
_MOST_ROUNDS = 6  # of dropping each branch; a bound for noisy kernels, on which small gains never end
_SHIFTS_PER_BRANCH, _SPARE_SHIFTS = 4, 8  # the same bound for accepted shifts
_MARGIN = 3  # tolerances by which two descents to one minimum may differ
_SPLIT_DISTANCE = 0.25  # of a front filter's norm, by which each half moves: enough to leave the saddle between them


class BranchSearch:
    """The moves of the search on one problem. `tolerance` is the share of the cost that counts as no gain."""

    def __init__(self, problem: Problem, tolerance: float = 1e-4) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._sizes = {problem.shape.branches: problem}

    def run(self, rng: np.random.Generator | None = None) -> Minimum:
        """Build a model from nothing, and improve it. With an `rng`, branches grow from random filters."""
        found = self._extend(None, rng)
        for count in range(1, self._problem.shape.branches):
            found = self._extend(self._sized(count).blocks(found.x), rng)
        return self._replace_branches(found, rng, spared=1)

    def improve(self, best: Minimum) -> Minimum:
        """Try every move on a local minimum."""
        return self._replace_branches(self._settle(self._problem, best), None, spared=0)

    def descend(self, problem: Problem, x: Array, cost_to_beat: float = np.inf, iterations: int = 40) -> Minimum:
        """Run to the nearest minimum, or until it is clear that `cost_to_beat` will not be beaten."""
        return levenberg_marquardt(
            problem,
            x,
            max_iterations=iterations,
            tolerance=self._tolerance,
            cost_to_beat=cost_to_beat,
            damping=_DAMPING,
        )

    def _replace_branches(self, best: Minimum, rng: np.random.Generator | None, spared: int) -> Minimum:
        """Drop and re-add each branch in turn, until a whole round, less `spared` branches, brings nothing."""
        problem, count = self._problem, self._problem.shape.branches
        branch, failures = 0, spared
        for _ in range(_MOST_ROUNDS * count if count > 1 else 0):
            if failures >= count or self._finished(best):
                break
            fewer = self._sized(count - 1)
            rest = fewer.pack(Blocks(*(np.delete(part, branch, axis=0) for part in problem.blocks(best.x))))
            adjusted = self.descend(fewer, rest, iterations=_STEPS_WITHOUT)
            trial = self._extend(fewer.blocks(adjusted.x), rng, best.cost)
            if self._gains(trial, best):
                best, branch, failures = trial, 0, 0
            else:
                branch, failures = branch + 1, failures + 1
        return best

    def _extend(self, blocks: Blocks | None, rng: np.random.Generator | None, known: float = np.inf) -> Minimum:
        """Add a branch. A minimum whose cost is already `known` is not searched around again."""
        count = 0 if blocks is None else len(blocks.front)
        problem = left = self._sized(count + 1)
        if blocks is not None:
            left = self._sized(count).remainder(self._sized(count).pack(blocks))
        trials: list[Minimum] = []
        proposals = propose_branches(left, _PROPOSALS, rng)
        if blocks is not None:
            proposals = [_joined(blocks, new) for new in proposals] + [_split(blocks, proposals[0])]
        for joined in proposals:
            x = problem.pack(joined)
            if not problem.structure.unconstrained:
                x = min(x, problem.from_fronts(joined.front), key=problem.cost)
            trials.append(self.descend(problem, x, trials[0].cost if trials else np.inf))
        best = min(trials, key=lambda trial: trial.cost)
        return best if abs(best.cost - known) < _MARGIN * self._tolerance * best.cost else self._settle(problem, best)

    def _settle(self, problem: Problem, best: Minimum) -> Minimum:
        """Shift front filters against their back filters while that helps."""
        for _ in range(_SHIFTS_PER_BRANCH * problem.shape.branches + _SPARE_SHIFTS):
            if self._finished(best):
                break
            trials = (self.descend(problem, x, best.cost) for x in propose_shifts(problem, best.x))
            better = next((trial for trial in trials if self._gains(trial, best)), None)
            if better is None:
                break
            best = better
        return best

    def _gains(self, trial: Minimum, best: Minimum) -> bool:
        return trial.cost < best.cost * (1 - _MARGIN * self._tolerance)

    def _finished(self, best: Minimum) -> bool:
        return best.cost < EXACT or time_left() <= 0

    def _sized(self, branches: int) -> Problem:
        if branches not in self._sizes:
            self._sizes[branches] = self._problem.with_branches(branches)
        return self._sizes[branches]


def _joined(blocks: Blocks, new: Blocks) -> Blocks:
    return Blocks(*map(np.concatenate, zip(blocks, new, strict=True)))


def _split(blocks: Blocks, new: Blocks) -> Blocks:
    """Split the branch most like a proposed one in two, along the proposal's front filter.

    One branch fitted to two similar ones leaves a residual that looks like neither of them.
    """
    sizes = np.linalg.norm(blocks.back, axis=1) + TINY
    index = int(np.argmax(np.abs(blocks.back @ new.back[0]) / sizes))
    front, coefficients = blocks.front.copy(), blocks.coefficients.copy()
    apart = _SPLIT_DISTANCE * np.linalg.norm(front[index]) * new.front
    coefficients[index] /= 2
    twin = Blocks(front[[index]] + apart, blocks.back[[index]], coefficients[[index]])
    front[index] -= apart[0]
    return _joined(Blocks(front, blocks.back, coefficients), twin)
