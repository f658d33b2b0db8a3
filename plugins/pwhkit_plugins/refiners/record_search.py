"""A search for the global minimum of the output error, for FIR filters.

Moves are tried on the surrogate, where they are cheap, and only those that promise a gain go on to the
records. Independent searches follow until one of them ends at the best fit. An easy problem therefore pays
for one, and a hard problem for as many as it needs.
"""

import logging
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from pwhkit import Array, Refinement, System, time_left
from pwhkit.numerics import EXACT, FEW_LEVELS, BranchSearch, input_shape, propose_shifts, residual_tests
from pwhkit_plugins.refiners.record_descent import Descender, LocalFit
from pwhkit_plugins.refiners.surrogate import Surrogate

log = logging.getLogger("pwhkit")

_MOST_MOVES = 20  # a bound only: each needs a gain, and a search seldom makes more than three

# Gains are in units of what one parameter gains on noise.
_MARGIN_PER_PARAMETER = 0.2  # about the spread of the cost between minima that are as good as each other
_MARGIN_PER_LEFTOVER = 0.05  # of the structure that both fits leave
_SAME = 2  # a difference between two descents into one minimum
_WORTH_TRYING = 3  # margins by which the surrogate may misjudge a fit
_FAR = 10  # margins between the surrogate's minimum and the fit that it was made for
_TOLERANCE, _TOLERANCE_LIMITS = 0.3, (1e-6, 1e-3)  # of a descent on the surrogate, and its limits as shares of the cost

_GAUSSIAN_SKEWNESS, _GAUSSIAN_KURTOSIS = 1, 6  # beyond these, the surrogate misleads
_ROUNDS, _ROUNDS_IF_CONFIRMED = 5, 2  # without a gain, on such an input; fewer once a move has led back to the fit
_NEW_STARTS = 3  # of each kind in a round, of which one in four or five finds a better minimum if there is one
_MOST_LOST = 0.15  # of a filter's energy, in a shift that is tried on the records


class RecordSearch:
    """The best fit so far, and the searches that try to beat it."""

    def __init__(self, best: LocalFit, descender: Descender, degrees: tuple[int, ...]) -> None:
        self._best, self._descender, self._degrees = best, descender, degrees
        self._samples = sum(map(len, best.residuals))
        self._leftover = 0.0
        self._tested: tuple[LocalFit, bool] | None = None
        self._returns = 0
        """How many moves have led back to the best fit."""

    @property
    def _margin(self) -> float:
        """Fits closer than this are as good as each other, in what one parameter gains on noise.

        The data cannot tell them apart, or the difference is slight beside the structure that both leave.
        """
        leftover = min(self._leftover, self._samples / 2)
        return 1 + _MARGIN_PER_PARAMETER * int(self._best.system.parameter_count) + _MARGIN_PER_LEFTOVER * leftover

    def run(self, searches: int, rng: np.random.Generator) -> Refinement:
        """Improve the fit, and search afresh up to `searches` times."""
        skewness, kurtosis = input_shape(self._descender.records)
        misleading = abs(skewness) > _GAUSSIAN_SKEWNESS or not FEW_LEVELS < kurtosis < _GAUSSIAN_KURTOSIS
        starts, agreeing, fruitless = 1, 1, 0
        self._improve()
        while starts <= searches and not self._finished():
            # The surrogate assumes a Gaussian input. Where that is far off, or where it sees structure in
            # the residual that it cannot remove, moves are also tried on the records without asking it.
            rounds = self._rounds(searches) if misleading else int(self._leftover > 0)
            if agreeing > 1 and fruitless >= rounds:
                break
            log.info("Searching for a better fit: start %d", starts + 1)
            before, agrees = self._best, self._search_afresh(None if starts == 1 else rng)
            if fruitless < rounds and self._gain(before, self._best) <= self._margin:
                moves = self._moves_on_records(rng, first_round=not fruitless)
                any(self._try(system) > self._margin for system in moves)
            if self._gain(before, self._best) > self._margin / 4:
                self._improve()
            starts, agreeing, fruitless = starts + 1, agreeing + agrees, fruitless + 1
            if self._gain(before, self._best) > self._margin:
                agreeing, fruitless = 1, 0
        return Refinement(system=self._best.system, converged=self._best.converged, starts=starts, agreeing=agreeing)

    def _rounds(self, searches: int) -> int:
        """Return the rounds of moves on the records to make without a gain: all, while the residual shows structure."""
        best, objective = self._best, self._descender.objective
        if self._tested is None or self._tested[0] is not best:
            errors, feedback = [-r for r in best.residuals], bool(objective and objective.has_feedback)
            tests = residual_tests(best.system, self._descender.records, errors, errors, feedback=feedback)
            self._tested = best, tests.depends_on_input
        if self._tested[1]:
            return searches
        return _ROUNDS_IF_CONFIRMED if self._returns else _ROUNDS

    def _search_afresh(self, rng: np.random.Generator | None) -> bool:
        """Decompose the surrogate from nothing, and return whether that ends at the best fit."""
        found = self._search.run(rng)
        excess = (found.cost - self._here.cost) / self._surrogate.unit
        if abs(excess) < _SAME:
            return True
        return excess < _WORTH_TRYING * self._margin and self._try(self._surrogate.system(found.x)) > -self._margin

    def _improve(self) -> None:
        """Shift and replace branches on the surrogate, renewing it after every gain."""
        for _ in range(_MOST_MOVES):
            if self._finished():
                return
            self._surrogate = surrogate = Surrogate(
                self._best, self._descender.records, self._descender.structure, self._degrees
            )
            self._leftover = surrogate.leftover
            tolerance = _TOLERANCE * surrogate.unit / (surrogate.problem.cost(surrogate.start) + surrogate.unit)
            self._search = BranchSearch(surrogate.problem, float(np.clip(tolerance, *_TOLERANCE_LIMITS)))
            self._here = self._search.descend(surrogate.problem, surrogate.start)
            found = self._search.improve(self._here)
            # Either a move gained, or the surrogate's own minimum lies far from the fit.
            far = surrogate.problem.cost(surrogate.start) - _FAR * self._margin * surrogate.unit
            worthwhile = max(self._here.cost - _SAME * surrogate.unit, far)
            if found.cost > worthwhile or self._try(surrogate.system(found.x)) <= self._margin / 4:
                return

    def _moves_on_records(self, rng: np.random.Generator, first_round: bool) -> Iterator[System]:
        """Yield the fit with front filters smoothed, shifted or drawn anew; in later rounds, with all drawn anew.

        On an input of few levels, a filter with taps of alternating sign can imitate a smooth one. Multiplying by the
        input's correlation matrix weakens what lies outside its band.
        """
        surrogate, problem = self._surrogate, self._surrogate.problem
        fitted = problem.blocks(surrogate.start).front
        branches, in_band = np.arange(len(fitted))[:, None], problem.metric[: fitted.shape[1], : fitted.shape[1]]

        def with_fronts(front: Array, changed: Any = True) -> System:
            return surrogate.system(problem.from_fronts(np.where(changed, front, fitted)))

        if first_round:
            yield with_fronts(fitted @ in_band)
            yield from (with_fronts(fitted @ in_band, branches == branch) for branch in branches if len(fitted) > 1)
            yield from map(surrogate.system, propose_shifts(problem, surrogate.start, most_lost=_MOST_LOST))
        for attempt, branch in product(range(_NEW_STARTS), branches):
            drawn = rng.standard_normal(fitted.shape)
            yield with_fronts(drawn @ in_band if attempt % 2 else drawn, branches == branch)
        for _ in range(0 if first_round else _NEW_STARTS):
            yield with_fronts(rng.standard_normal(fitted.shape) @ in_band)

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
