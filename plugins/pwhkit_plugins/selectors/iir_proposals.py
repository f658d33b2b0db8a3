"""Whole IIR models to start from, made of what a search has found so far."""

import numpy as np

from pwhkit import Branch, Filter, System
from pwhkit_plugins.selectors.edits import NO_BRANCHES, added, with_branch
from pwhkit_plugins.selectors.iir_starts import lag_grid, pole_splits, promising, random_filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.nonlinearity_moves import starting_function
from pwhkit_plugins.selectors.reduction import polyphase_split, reduced
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_REDUCTION_WORK = 3e4  # of one branch, in the units of `WorkBudget`
_REDUCED_ORDERS = 3  # the highest ones; pruning reaches the lower
_SPLITS, _RACED_SPLITS = 128, 4  # ways to share out the linear model that are screened, and raced
_RACED_RANDOM, _SCREENED_FOR_EACH = 8, 20  # random branches; screening one costs about as much as a step


class IirProposals:
    """Each method returns starts for a race. They are made and screened on a `segment` of so many samples."""

    def __init__(self, scorer: Scorer, space: Space, window: Window, segment: int, rng: np.random.Generator) -> None:
        self._scorer, self._space, self._window = scorer, space, window
        self._segment, self._rng = segment, rng
        self._u = max((record.u for record in scorer.segment(segment).records), key=len)
        self._orders = (1, 2, 3, 4) if scorer.is_informative else (1, 2)  # of new filters
        self._function = starting_function(scorer, space)

    def reductions(self, system: System, most_missed: float = np.inf) -> list[System]:
        """Return the system with its FIR branches reduced to IIR filters, at those orders that miss little enough."""
        space, systems = self._space, []
        falling = reversed(self._orders[-_REDUCED_ORDERS:])
        for order in [space.order] if space.order else map(space.on_sides, falling):
            found = [reduced(branch, self._u, order, space.free_delay) for branch in system.branches]
            branches, missed = zip(*found, strict=True)
            self._scorer.budget.spent += _REDUCTION_WORK * len(branches)
            if max(missed) > most_missed:
                break
            systems.append(system.replace(branches=branches))
        return systems[::-1]

    def polyphase_splits(self, previous: Trial | None) -> list[System]:
        """Return the model with each branch in turn split into two."""
        if previous is None or len(self._space.sides) < 2:
            return []
        system, zeros = previous.model, 0 if self._space.order else 1
        return [with_branch(system, i, *polyphase_split(b, self._u, zeros)) for i, b in enumerate(system.branches)]

    def pole_splits(self, linear: Branch | None) -> list[System]:
        """Return single branches that share out the poles and zeros of the linear model, if there is one."""
        if linear is None:
            return []
        pairs = [(linear.front.delay, pair) for pair in pole_splits(linear, self._space, _SPLITS, self._rng)]
        return self._extended(NO_BRANCHES, pairs, _RACED_SPLITS)

    def new_branches(self, count: int, previous: Trial | None, linear: Branch | None, effort: float) -> list[System]:
        """Return the model of `count` − 1 branches, extended by promising ones: random, or from a grid of lags."""
        base, window = NO_BRANCHES if previous is None else previous.model, self._window
        if len(base.branches) != count - 1:
            return []
        tries = int(np.ceil(_RACED_RANDOM * effort))
        of_linear = [] if linear is None else [linear]
        if not (self._scorer.is_informative or self._space.order):
            # Chance would decide between random starts here, and with it the model.
            grid = lag_grid([*base.branches, *of_linear], self._space, len(self._u))
            return self._extended(base, [(window.first, pair) for pair in grid], tries)
        screened = _SCREENED_FOR_EACH * tries
        pairs = random_filters(base.branches, self._space, window.width, self._orders, screened, self._rng)
        known = list(base.branches) or of_linear
        delays = [window.first, *([branch.front.delay for branch in known] or [window.onset])]
        return self._extended(base, [(int(self._rng.choice(delays)), pair) for pair in pairs], tries)

    def _extended(self, base: System, pairs: list[tuple[int, list[Filter]]], count: int) -> list[System]:
        segment = self._scorer.segment(self._segment)
        trial = segment.fit(base, steps=1)
        branches = [] if trial is None else promising(segment, self._space, trial, pairs, self._function, count)
        return [added(base, branch) for branch in branches]
