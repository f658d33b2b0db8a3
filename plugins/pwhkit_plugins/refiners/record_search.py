"""A search for the global minimum of the output error, for FIR filters.

Moves are tried on the surrogate, where they are cheap, and only those that promise a gain go on to the
records. Independent searches follow until one of them ends at the best fit. An easy problem therefore pays
for one, and a hard problem for as many as it needs.
"""

import logging
from collections.abc import Iterator

import numpy as np

from pwhkit import Refinement, System, time_left
from pwhkit.numerics import EXACT, FEW_LEVELS, BranchSearch, input_shape, propose_shifts
from pwhkit_plugins.refiners.record_descent import Descender, LocalFit
from pwhkit_plugins.refiners.surrogate import Surrogate

log = logging.getLogger("pwhkit")

_MOST_MOVES = 20


class RecordSearch:
    """The best fit so far, and the searches that try to beat it."""

    def __init__(self, best: LocalFit, descender: Descender, degrees: tuple[int, ...]) -> None:
        self._best, self._descender, self._degrees = best, descender, degrees
        self._samples = sum(map(len, best.residuals))
        self._leftover = 0.0
        self._returns = 0
        """How many moves have led back to the best fit."""

    @property
    def _margin(self) -> float:
        """Fits closer than this are as good as each other, in what one parameter gains on noise.

        The data cannot tell them apart, or the difference is slight beside the structure that both leave.
        """
        return 1 + 0.2 * int(self._best.system.parameter_count) + 0.05 * min(self._leftover, self._samples / 2)

    def run(self, searches: int, rng: np.random.Generator) -> Refinement:
        """Improve the fit, and search afresh up to `searches` times."""
        skewness, kurtosis = input_shape(self._descender.records)
        misleading = abs(skewness) > 1 or not FEW_LEVELS < kurtosis < 6
        starts, agreeing, fruitless = 1, 1, 0
        self._improve()
        while starts <= searches and not self._finished():
            # The surrogate assumes a Gaussian input. Where that is far off, or where it sees structure in
            # the residual that it cannot remove, moves are also tried on the records without asking it.
            rounds = (2 if self._returns else 5) if misleading else int(self._leftover > 0)
            if agreeing > 1 and fruitless >= rounds:
                break
            log.info("Searching for a better fit: start %d", starts + 1)
            before, agrees = self._best, self._search_afresh(None if starts == 1 else rng)
            if fruitless < rounds and self._gain(before, self._best) <= self._margin:
                any(self._try(system) > self._margin for system in self._bold_moves(rng, first_round=not fruitless))
            if self._gain(before, self._best) > self._margin / 4:
                self._improve()
            starts, agreeing, fruitless = starts + 1, agreeing + agrees, fruitless + 1
            if self._gain(before, self._best) > self._margin:
                agreeing, fruitless = 1, 0
        return Refinement(system=self._best.system, converged=self._best.converged, starts=starts, agreeing=agreeing)

    def _search_afresh(self, rng: np.random.Generator | None) -> bool:
        """Decompose the surrogate from nothing, and return whether that ends at the best fit."""
        found = self._search.run(rng)
        excess = (found.cost - self._here.cost) / self._surrogate.unit
        if abs(excess) < 2:
            return True
        return excess < 3 * self._margin and self._try(self._surrogate.system(found.x)) > -self._margin

    def _improve(self) -> None:
        """Shift and replace branches on the surrogate, renewing it after every gain."""
        for _ in range(_MOST_MOVES):
            if self._finished():
                return
            self._surrogate = surrogate = Surrogate(
                self._best, self._descender.records, self._descender.structure, self._degrees
            )
            self._leftover = surrogate.leftover
            tolerance = 0.3 * surrogate.unit / (surrogate.problem.cost(surrogate.start) + surrogate.unit)
            self._search = BranchSearch(surrogate.problem, float(np.clip(tolerance, 1e-6, 1e-3)))
            self._here = self._search.descend(surrogate.problem, surrogate.start)
            found = self._search.improve(self._here)
            # Either a move gained, or the surrogate's own minimum lies far from the fit.
            far = surrogate.problem.cost(surrogate.start) - 10 * self._margin * surrogate.unit
            worthwhile = max(self._here.cost - 2 * surrogate.unit, far)
            if found.cost > worthwhile or self._try(surrogate.system(found.x)) <= self._margin / 4:
                return

    def _bold_moves(self, rng: np.random.Generator, first_round: bool) -> Iterator[System]:
        """Yield the fit with a branch shifted or started anew; in later rounds, also with all started anew."""
        surrogate, problem = self._surrogate, self._surrogate.problem
        fitted = problem.blocks(surrogate.start).front
        if first_round:
            yield from map(surrogate.system, propose_shifts(problem, surrogate.start, most_lost=0.15))
        for branch in 3 * list(range(len(fitted))):
            front = fitted.copy()
            front[branch] = rng.standard_normal(front.shape[1])
            yield surrogate.system(problem.from_fronts(front))
        in_band = problem.metric[: fitted.shape[1], : fitted.shape[1]]
        for _ in range(0 if first_round else 3):
            yield surrogate.system(problem.from_fronts(rng.standard_normal(fitted.shape) @ in_band))

    def _try(self, system: System) -> float:
        """Descend from a system, keep the result if it is better, and return its gain."""
        trial = self._descender.descend(system, self._best.cost * (1 + self._margin / self._samples))
        gain = self._gain(self._best, trial)
        self._returns = 0 if gain > self._margin else self._returns + (gain > -self._margin)
        if gain > 1:
            self._best = trial
        return gain

    def _gain(self, before: LocalFit, after: LocalFit) -> float:
        return self._samples * (1 - after.cost / before.cost)

    def _finished(self) -> bool:
        return self._best.cost < EXACT or time_left() <= 0
