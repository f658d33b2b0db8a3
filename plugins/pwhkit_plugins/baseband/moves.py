"""Neighbours of a fitted baseband model.

Every move gives the model zeros for many further terms, and takes the normal equations once. They foretell what each
term would gain, and what each present term would lose, with all others refitted.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pwhkit import OutputProblem, PwhkitError
from pwhkit.numerics import EXACT
from pwhkit.selection import Scorer, Trial
from pwhkit_plugins.baseband.alignment import correlation
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.space import Space
from pwhkit_plugins.baseband.subset import Subset
from pwhkit_plugins.baseband.taps import Taps
from pwhkit_plugins.baseband.terms import term_of, widened, with_short_filters, without

Fitted: TypeAlias = Trial[Baseband]

# Pairs of a ridge and whether to start from all terms. A light ridge sees what nearly dependent terms gain together.
# A heavy one keeps the step where the linearization holds.
_STEPWISE = ((1e-9, False), (1e-6, True), (1e-4, False))
_RIDGE = 1e-7  # between those, for comparing new branches
_CHANCE = 2.0  # penalties: what a term gains in the fit when it gains one penalty on held-out samples
_ECHO_WIDTH = 2  # lags on each side of the residual's strongest correlation with the input
_ECHO_HEIGHT = 4.0  # medians of that correlation. Noise passes this at one lag in 65,000.
_SEED_POWERS = 2  # of a new branch: orders 3 and 5
_SHIFTS = (-2, -1, 0, 1, 2, 4)  # of a new branch against the main path
_RANDOM_FRONTS = 6  # for a branch that sees another mix of neighbouring samples than the main path
_TIME_CONSTANTS = (6.0, 25.0, 100.0, 400.0)  # samples; the fit finds those in between
_PROMPT = 0.3  # samples. A fit that ends at a shorter time constant has found a gain that follows at once.
_GROWING = 8  # steps of descent that a new branch gets before its terms are judged
_SLOWEST = 30  # time constants that the records must hold


class Moves:
    """The moves of a local search, on one scorer."""

    def __init__(self, scorer: Scorer[Baseband], space: Space, rng: np.random.Generator) -> None:
        self._scorer, self._space, self._rng = scorer, space, rng

    def resize(self, trial: Fitted) -> Baseband | None:
        """Add the terms that pay for themselves, and remove those that do not."""
        return self.resized(trial.model, self._echoes(trial))

    def resized(self, model: Baseband, echoes: Sequence[int] = ()) -> Baseband | None:
        """Return the best model that stepwise selection finds around this one, if it differs."""
        prompt = [b if (b.time_constant or 0) > _PROMPT else b.replace(time_constant=None) for b in model.branches]
        model = model.replace(branches=prompt).canonical()
        terms = _Terms(widened(model, self._space, self._scorer.records[0].u, echoes), self._scorer)
        found = []
        for ridge, from_all in _STEPWISE:
            subset = terms.subset(ridge, terms.present | from_all)
            subset.step(_CHANCE * self._scorer.penalty * terms.cost, terms.optional)
            if (subset.chosen != terms.present).any():
                found.append(terms.model(subset))
        return min(filter(None, found), key=lambda pair: pair[0], default=(0.0, None))[1]

    def add_branch(self, trial: Fitted) -> Baseband | None:
        """Add the simple branch that gains most, and let it grow."""
        model = trial.model.canonical()
        if len(model.branches) >= self._space.max_branches:
            return None
        seeds = [seed for seed in self._seeds() if self._space.fits(model.edited(branches=[*model.branches, seed]))]
        if not seeds:
            return None
        terms = _Terms(model.edited(branches=[*model.branches, *seeds]), self._scorer)
        subset, gains = terms.subset(_RIDGE, terms.present), []
        own = [terms.of(f"branches[{len(model.branches) + index}].envelope") for index in range(len(seeds))]
        for places in own:
            subset.toggle(*places)
            gains.append(subset.explained)
            subset.toggle(*places)
        subset.toggle(*own[int(np.argmax(gains))])
        if (found := terms.model(subset)) is None:
            return None
        # A lone term seldom pays for its branch, whose filters must first turn towards what is missing.
        *others, seed = found[1].branches
        grown = found[1].edited(branches=[*others, with_short_filters(seed, self._space)])
        rough = self._scorer.under(self._scorer.objective).fit(grown if self._space.fits(grown) else found[1], _GROWING)
        return None if rough is None else self.resized(rough.model) or rough.model

    def _seeds(self) -> Iterator[EnvelopeBranch]:
        """Yield branches whose envelopes are zero: shifted, with a shifted envelope, with a random front, and slow."""
        if not (powers := self._space.lowest_powers(_SEED_POWERS)):
            return
        envelope, most = Envelope(powers=powers, coefficients=np.zeros(len(powers))), self._space.memory
        for shift, cross in product(_SHIFTS, (-1, 0, 1)):
            if abs(shift) <= most[1]:
                yield EnvelopeBranch(envelope=envelope, modulation=Taps(unit_lag=cross), back=Taps(unit_lag=shift))
        for _ in range(_RANDOM_FRONTS if most[0] else 0):
            taps = self._rng.normal(size=3) + 1j * self._rng.normal(size=3)
            yield EnvelopeBranch(front=Taps(lags=(-1, 0, 1), values=taps).normalized()[0], envelope=envelope)
        for time_constant in _TIME_CONSTANTS:
            if _SLOWEST * time_constant < max(map(len, self._scorer.records)):
                yield EnvelopeBranch(envelope=envelope, time_constant=time_constant)

    def _echoes(self, trial: Fitted) -> list[int]:
        """Return the lags around the one at which the residual correlates most with the input, if it stands out."""
        model, skip = trial.model, self._scorer.skip
        room = self._space.skip - model.main_delay - model.reach.back - 2 * _ECHO_WIDTH
        if room < 1:
            return []
        lags = range(model.main_delay, model.main_delay + room)
        pairs = zip(trial.problem.signals(trial.errors), self._scorer.records, strict=True)
        size = np.abs(sum(correlation(np.pad(error, (skip, 0)), record.u, lags) for error, record in pairs))
        if size.max() < _ECHO_HEIGHT * np.median(size):
            return []
        return [int(size.argmax()) + step for step in range(-_ECHO_WIDTH, _ECHO_WIDTH + 1)]


class _Terms:
    """The normal equations of a widened model, term by term."""

    def __init__(self, wide: Baseband, scorer: Scorer[Baseband]) -> None:
        self._scorer = scorer
        self._problem = problem = OutputProblem(
            wide, scorer.records, skip=scorer.skip, estimate_states=False, objective=scorer.objective
        )
        self._matrix, self._gradient = problem.normal_equations(problem.start)
        self.cost = problem.cost(problem.start) + EXACT
        scorer.budget.count_steps(problem, 1, scorer.space.parts(wide))
        names = [*map(term_of, wide.parameters()), *map(str, problem.per_record)]
        groups = [(name, list(places)) for name, places in groupby(range(problem.size), names.__getitem__)]
        self._names, self._places = zip(*groups, strict=True)
        self.optional = np.array([name.endswith(("]", "fraction", "leakage")) for name in self._names])
        self.present = ~self.optional | [problem.start[places].any() for places in self._places]

    def of(self, path: str) -> list[int]:
        """Return the terms of a block."""
        return [index for index, name in enumerate(self._names) if name.startswith(f"{path}.")]

    def subset(self, ridge: float, chosen: NDArray[np.bool_]) -> Subset:
        subset = Subset(self._matrix, self._gradient, self._problem.start, self._places, ridge)
        subset.toggle(*np.flatnonzero(chosen))
        return subset

    def model(self, subset: Subset) -> tuple[float, Baseband] | None:
        """Return the score and the model after the subset's step, or None if that step passes a bound."""
        try:
            stepped = self._problem.system(subset.solution)
        except PwhkitError:
            return None
        model = without(stepped, {name for name, kept in zip(self._names, subset.chosen, strict=True) if not kept})
        size = _CHANCE * self._scorer.penalty * model.parameter_count
        return float(np.log(self._problem.cost(subset.solution) + EXACT)) + size, model
