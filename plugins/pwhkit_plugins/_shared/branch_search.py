"""A search for the global minimum of the coupled cost, one branch at a time.

Local minima are mostly of two kinds: a front filter shifted against its back filter, and a branch spent on
the wrong thing. The search grows the model branch by branch from what the kernels leave unexplained, then
tries shifts, and drops and re-adds each branch, until no move helps.
"""

from collections.abc import Iterator

import numpy as np

from pwhkit import Array, Blocks, Problem, time_left
from pwhkit_plugins._shared.branch_proposals import propose_branches
from pwhkit_plugins._shared.levenberg_marquardt import Minimum, levenberg_marquardt

_EXACT = 1e-20


class BranchSearch:
    """The moves of the search on one problem. With an `rng`, new branches come from random filters too."""

    def __init__(self, problem: Problem, tolerance: float = 1e-4, rng: np.random.Generator | None = None) -> None:
        self.problem, self.tolerance, self.rng = problem, tolerance, rng
        self._sizes = {problem.shape.branches: problem}

    def run(self) -> Minimum:
        """Build a model from nothing, and improve it."""
        blocks = None
        for _ in range(self.problem.shape.branches):
            found = self._extend(blocks)
            blocks = self._sized(found[0]).blocks(found[1].x)
        return self.improve(found[1], fresh=0)

    def improve(self, best: Minimum, fresh: int | None = None) -> Minimum:
        """Drop and re-add each branch in turn, until a whole round brings nothing."""
        problem, count = self.problem, self.problem.shape.branches
        if fresh is None:
            best = self._settle(problem, best)
        if count == 1:
            return best
        failures = 0 if fresh is None else 1
        for _ in range(6 * count):
            if failures >= count or best.cost < _EXACT or time_left() <= 0:
                break
            blocks = problem.blocks(best.x)
            fewer = self._sized(count - 1)
            rest = Blocks(*(part[1:] for part in blocks))
            rest = fewer.blocks(self.descend(fewer, fewer.pack(rest), iterations=3).x)
            trial = self._extend(rest, rival=best.cost)[1]
            if self._gains(trial, best):
                best, failures = trial, 0
            else:
                rolled = problem.pack(Blocks(*(np.roll(part, -1, axis=0) for part in blocks)))
                best, failures = best._replace(x=rolled, history=[problem.cost(rolled)]), failures + 1
        return best

    def descend(self, problem: Problem, x: Array, rival: float = np.inf, iterations: int = 40) -> Minimum:
        """Run to the nearest minimum, or until it is clear that `rival` will not be beaten."""
        return levenberg_marquardt(
            problem, x, max_iterations=iterations, tolerance=self.tolerance, rival=rival, damping=1e-2
        )

    def _extend(self, blocks: Blocks | None, rival: float = np.inf) -> tuple[int, Minimum]:
        count = 1 if blocks is None else len(blocks.front) + 1
        problem = self._sized(count)
        left = problem if blocks is None else self._sized(count - 1).remainder(self._sized(count - 1).pack(blocks))
        best: Minimum | None = None
        for new in propose_branches(left, 2, self.rng):
            joined = new if blocks is None else Blocks(*map(np.concatenate, zip(blocks, new, strict=True)))
            x = problem.pack(joined)
            if not problem.structure.unconstrained:
                x = min(x, problem.from_fronts(joined.front), key=problem.cost)
            trial = self.descend(problem, x, np.inf if best is None else best.cost)
            if best is None or trial.cost < best.cost:
                best = trial
        assert best is not None
        if abs(best.cost - rival) <= 3 * self.tolerance * rival:
            return count, best
        return count, self._settle(problem, best)

    def _settle(self, problem: Problem, best: Minimum) -> Minimum:
        """Shift front filters against their back filters while that helps."""
        for _ in range(4 * problem.shape.branches + 8):
            if best.cost < _EXACT or time_left() <= 0:
                break
            for moved in shifts(problem.blocks(best.x)):
                trial = self.descend(problem, problem.pack(moved), best.cost)
                if self._gains(trial, best):
                    best = trial
                    break
            else:
                break
        return best

    def _gains(self, trial: Minimum, best: Minimum) -> bool:
        return trial.cost < best.cost * (1 - 3 * self.tolerance)

    def _sized(self, branches: int) -> Problem:
        if branches not in self._sizes:
            self._sizes[branches] = self.problem.with_branches(branches)
        return self._sizes[branches]


def shifts(blocks: Blocks, most_lost: float = 0.3) -> Iterator[Blocks]:
    """Yield the blocks with one front filter delayed and its back filter advanced, or the reverse.

    The taps pushed off the ends are lost, so shifts that lose much of a branch's energy are left out.
    """
    reach = min(blocks.front.shape[1], blocks.back.shape[1]) - 1
    moves = []
    for branch, (front, back) in enumerate(zip(blocks.front, blocks.back, strict=True)):
        for sign in (1, -1):
            lost = _share(front[::-sign], reach) + _share(back[::sign], reach)
            allowed = int(np.sum(lost <= most_lost))
            free = int(np.sum(lost <= 0.03))
            steps = {step for step in (1, 2, free) if 1 <= step <= allowed}
            moves += [(lost[step - 1] / step, branch, sign * step) for step in steps]
    for _, branch, step in sorted(moves):
        front, back = blocks.front.copy(), blocks.back.copy()
        front[branch], back[branch] = _delayed(front[branch], step), _delayed(back[branch], -step)
        yield Blocks(front, back, blocks.coefficients)


def _share(taps: Array, count: int) -> Array:
    energy = np.cumsum(np.square(taps))
    return np.asarray(energy[:count] / (energy[-1] + 1e-300))


def _delayed(taps: Array, step: int) -> Array:
    moved = np.roll(taps, step)
    moved[slice(step) if step > 0 else slice(step, None)] = 0.0
    return moved
