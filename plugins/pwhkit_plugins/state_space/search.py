"""From the linear model through the starts to a local search."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from pwhkit.numerics import effective_samples
from pwhkit.selection import local_search
from pwhkit_plugins.state_space.forms import search_form
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.moves import Moves
from pwhkit_plugins.state_space.pruning import prunable, pruned
from pwhkit_plugins.state_space.space import Scorer, Space, Trial

log = logging.getLogger("pwhkit")
Move: TypeAlias = Callable[[Trial], Iterator[StateSpace]]

_SEGMENT = 2_000  # samples on which candidates race, at the least
_SAMPLES_PER_PARAMETER = 30  # with fewer, a race is won by fitting the noise
_SKIPS = 6  # the length of a segment, at the least, in units of its unscored start
_RINGINGS = 2  # and in units of the time for which a mode rings
_STARTS = 5  # from each starter
_FIRST_STEPS, _LATER_STEPS = 8, 25  # of every entrant, and of the leaders
_CURVE_STEPS = 3  # a change of one curve is nearly linear in what it adds
_FINALISTS = 3  # among the starts
_WHITE = 0.5  # a residual's independent samples, as a share of all


class Search:
    """Candidates race on a short segment, and only a winner that promises to be better is fitted to all samples."""

    def __init__(self, scorer: Scorer, space: Space, rng: np.random.Generator, effort: float, ringing: int) -> None:
        self._scorer, self._space, self._effort, self._moves = scorer, space, effort, Moves(space, rng)
        self._shortest = max(_SKIPS * scorer.skip, _RINGINGS * ringing, _SEGMENT)
        self._segments: dict[int, Scorer] = {}
        self._local: tuple[Trial | None, Trial | None] = None, None
        self._tried: dict[Move, Trial] = {}
        self.leader: Trial | None = None
        """The best start so far, while their race is on."""

    def segment(self, model: StateSpace) -> Scorer:
        """Return the scorer on which models of this size race. Lengths double, so that few are needed."""
        needed = max(_SAMPLES_PER_PARAMETER * model.parameter_count / model.loop.outputs, self._shortest)
        length = _SEGMENT * 2 ** round(np.log2(needed / _SEGMENT))
        if length not in self._segments:
            self._segments[length] = self._scorer.segment(length)
        return self._segments[length]

    def is_complete(self, trial: Trial) -> bool:
        """Whether a model is allowed, and leaves nothing for a larger one to explain.

        The tests of a residual miss much if it is slow, or if it comes from products of several inputs.
        """
        is_testable = trial.model.loop.inputs == 1 and effective_samples(trial.errors) > _WHITE * self._scorer.samples
        is_noise = trial.is_exact or (is_testable and self._scorer.leaves_only_noise(trial))
        return is_noise and self._space.allows(trial.model)

    def from_starts(self, linear: Trial, sources: Sequence[Iterable[StateSpace]]) -> Trial | None:
        """Race a few starts from each source, and return the winner's fit to all samples."""
        segment, count = self.segment(linear.model), max(round(_STARTS * self._effort), 1)
        entrants: list[Trial | None] = []
        for model in (model for source in sources for model in islice(source, count)):
            entrants.append(fit(segment, model, _FIRST_STEPS))
            self.leader = segment.best(*entrants)
        for trial in segment.ranked(entrants)[: max(round(_FINALISTS * self._effort), 1)]:
            self.leader = segment.best(self.leader, fit(segment, trial.model, _LATER_STEPS))
        winner, self.leader = self.leader and fit(self._scorer, self.leader.model), None
        return winner

    def improved(self, best: Trial, work: float) -> Trial:
        """Apply the moves until none helps, or the work is spent. Cheap and often needed ones come first, and twice."""
        moves = self._moves
        grow, shrink = partial(partial, self._winner, True), partial(partial, self._winner, False)
        state, curve = grow(moves.add_state), grow(moves.enlarge_curve, steps=_CURVE_STEPS)
        order: list[Callable[[Trial], StateSpace | None]] = [
            *(self._resumed, shrink(moves.shorten_delay), state, shrink(moves.drop_nonlinearity)),
            *(grow(moves.add_nonlinearity), state, curve, grow(moves.add_mode), curve, shrink(moves.simplify_curve)),
            *(shrink(moves.drop_states), shrink(moves.lengthen_delay)),
        ]
        return local_search(self._scorer, self._pruned(best, best), order, work, self._pruned)

    def grown(self, best: Trial) -> Trial | None:
        """Return a fit with the sizes that were given, reached by the best steps whether or not they help."""
        space, moves, trial = self._space, self._moves, best
        while not space.allows(model := trial.model):
            count = len(model.nonlinearities)
            needs = {
                moves.drop_nonlinearity: count > space.nonlinearities[-1],
                moves.drop_states: model.order > space.states[-1],
                moves.add_state: model.order < space.states[0],
                moves.add_nonlinearity: count < space.nonlinearities[0],
            }
            move, segment = next((move for move in needs if needs[move]), None), self.segment(model)
            local = move and segment.fit(model, steps=0)
            leader = move and local and _race(segment, move(local), _FIRST_STEPS)
            if not leader or not (found := fit(self._scorer, leader.model)):
                return None
            trial = found
        return trial

    def _pruned(self, trial: Trial, incumbent: Trial) -> Trial:
        scorer = self._scorer
        if scorer.score(trial) - scorer.penalty * prunable(trial.model) > scorer.score(incumbent):
            return trial
        model = pruned(trial, scorer.penalty + 2 / scorer.samples)  # cross-validation takes 2 / n for a parameter
        return trial if model is None else scorer.best(trial, scorer.fit(model, _FIRST_STEPS)) or trial

    def _resumed(self, best: Trial) -> StateSpace | None:
        return None if best.converged else search_form(best.model, self._scorer.records)

    def _winner(self, adds: bool, move: Move, best: Trial, steps: int = _FIRST_STEPS) -> StateSpace | None:
        if self._tried.get(move) is best or (adds and self.is_complete(best)):
            return None
        self._tried[move], segment = best, self.segment(best.model)
        if self._local[0] is not best:
            self._local = best, fit(segment, best.model, _FIRST_STEPS)
        local = self._local[1]
        leader = local and _race(segment, move(local), steps, local)
        if leader is None or local is None:
            return None
        gain = segment.score(local) - segment.score(leader)
        log.debug("%s: %s gains %.3f on a segment", move.__name__, self._space.describe(leader.model), gain)
        # On the segment an addition gains by chance too, and on all samples a smaller gain pays for it.
        allowance = self._scorer.penalty * max(prunable(leader.model) - prunable(local.model), 0)
        if all(judge.score(leader) - allowance >= judge.score(local) for judge in (segment, self._scorer)):
            return None
        return search_form(leader.model, self._scorer.records)


def fit(scorer: Scorer, model: StateSpace, steps: int = 30, incumbent: Trial | None = None) -> Trial | None:
    """Descend from a model, in the coordinates of the search."""
    start = search_form(model, scorer.records) if model.is_stable else None
    return None if start is None else scorer.fit(start, steps, incumbent, prunable(start) // 2)


def _race(segment: Scorer, models: Iterable[StateSpace], steps: int, incumbent: Trial | None = None) -> Trial | None:
    """Descend a little from each model, and further from the best."""
    leader = segment.best(*(fit(segment, model, steps, incumbent) for model in models))
    if leader is None or leader.converged:
        return leader
    return fit(segment, leader.model, _LATER_STEPS, incumbent) or leader
