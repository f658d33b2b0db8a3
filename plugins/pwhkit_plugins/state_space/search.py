"""From the linear model through the starts to a local search."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, zip_longest
from typing import TypeAlias

import numpy as np

from pwhkit.numerics import EXACT, effective_samples
from pwhkit.selection import local_search
from pwhkit_plugins.state_space.forms import search_form
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.moves import Moves
from pwhkit_plugins.state_space.plan import telling_length
from pwhkit_plugins.state_space.pruning import prunable, pruned
from pwhkit_plugins.state_space.scorer import Scorer
from pwhkit_plugins.state_space.space import Space, Trial

log = logging.getLogger("pwhkit")
Move: TypeAlias = Callable[[Trial], Iterator[StateSpace]]

_WORK = (6e6, 12e6)  # the least and the most for the local search, in the units of `WorkBudget`
_WORK_PER_VALUE = 12  # of the linear model's Jacobian: some hundreds of steps of a model twice its size
_STARTS_SHARE = 0.3  # of that work, for each of the two rounds among the starts
_SEGMENT = 2_000  # samples on which candidates race, at the least
_SAMPLES_PER_PARAMETER = 40  # with fewer, a race is won by fitting the noise
_SKIPS = 6  # the length of a segment, at the least, in units of its unscored start
_STARTS = 5  # from each starter
_FIRST_STEPS, _LATER_STEPS = 8, 25  # of every entrant, and of the leaders
_CURVE_STEPS = 3  # a change of one curve is nearly linear in what it adds
_FINALISTS = 3  # among the starts
_CLEAR_GAIN = 0.1  # in score, or 5 % of the RMS error, after which further changes may help where they did not
_FAR_BEHIND = 2.0  # in score, or e times the RMS error, which further steps do not make up
_WHITE = 0.5  # a residual's independent samples, as a share of all


class Search:
    """Candidates race on a short segment, and only a winner that promises to be better is fitted to all samples."""

    def __init__(self, scorer: Scorer, space: Space, linear: Trial, rng: np.random.Generator, effort: float) -> None:
        self._scorer, self._space, self._effort, self._moves = scorer, space, effort, Moves(space, rng)
        self._work = effort * float(np.clip(_WORK_PER_VALUE * linear.model.parameter_count * scorer.samples, *_WORK))
        self._shortest = max(_SKIPS * scorer.skip, telling_length(scorer.records, linear.model), _SEGMENT)
        self._segments: dict[int, Scorer] = {}
        self._local: tuple[Trial, Scorer, Trial] | None = None
        self._tried: dict[Move, tuple[Trial, StateSpace | None]] = {}
        self.leader: Trial | None = None
        """The best start so far, while their race is on."""

    def segment(self, model: StateSpace) -> Scorer:
        """Return the scorer on which models of this size race. Lengths double, so that few are needed."""
        needed = max(_SAMPLES_PER_PARAMETER * model.parameter_count / model.loop.outputs, self._shortest)
        length = _SEGMENT * 2 ** round(np.log2(needed / _SEGMENT))
        if length not in self._segments:
            self._segments[length] = self._scorer.part(length, model.order)
        return self._segments[length]

    def from_starts(self, linear: Trial, sources: Sequence[Iterable[StateSpace]]) -> Trial | None:
        """Race a few starts from each source, and return the winner's fit to all samples."""
        segment, count = self.segment(linear.model), max(round(_STARTS * self._effort), 1)
        budget, entrants = self._scorer.budget, list[Trial | None]()
        limit = budget.spent + _STARTS_SHARE * self._work
        for models in islice(zip_longest(*sources), count):
            for model in filter(None, models):
                entrants.append(segment.descend(model, _FIRST_STEPS))
                self.leader = segment.best(*entrants)
            if budget.spent > limit:
                break
        limit = budget.spent + _STARTS_SHARE * self._work
        for trial in segment.ranked(entrants)[: max(round(_FINALISTS * self._effort), 1)]:
            is_far_behind = segment.score(trial) > segment.score(self.leader) + _FAR_BEHIND
            if is_far_behind and self.leader is not None and _is_complete(segment, self.leader):
                break
            self.leader = segment.best(self.leader, segment.descend(trial.model, _LATER_STEPS))
            if budget.spent > limit:
                break
        if self.leader is not None:
            self.leader = self._challenged(segment, self.leader, segment.ranked(entrants))
        winner, self.leader = self.leader and self._scorer.descend(self.leader.model), None
        return winner

    def _challenged(self, segment: Scorer, leader: Trial, ranked: Sequence[Trial]) -> Trial:
        """Let the best start with fewer nonlinearities grow towards the leader's size, and return the better one.

        A large start may lead only by its spare states, and is slow to take apart again.
        """
        fewer = range(self._space.nonlinearities[0], len(leader.model.nonlinearities))
        rival = next((trial for trial in ranked if len(trial.model.nonlinearities) in fewer), None)
        while rival is not None and rival.model.parameter_count < leader.model.parameter_count:
            models = chain(self._moves.add_state(rival), self._moves.enlarge_curve(rival))
            larger = _race(segment, models, _FIRST_STEPS, rival)
            if larger is not None and segment.beats(larger, leader):
                return larger
            rival = larger if segment.score(rival) - segment.score(larger) > _CLEAR_GAIN else None
        return leader

    def improved(self, best: Trial) -> Trial:
        """Apply the moves until none helps, or the work is spent. Cheap and often needed ones come first, and twice."""
        moves = self._moves
        order = [
            moves.truncate,
            moves.shorten_delay,
            moves.add_state,
            moves.drop_nonlinearity,
            moves.enlarge_curve,
            moves.add_nonlinearity,
            moves.add_state,
            moves.drop_states,
            moves.enlarge_curve,
            moves.add_mode,
            moves.simplify_curve,
            moves.lengthen_delay,
        ]
        steps: list[Callable[[Trial], StateSpace | None]] = [partial(self._winner, move) for move in order]
        steps.insert(1, self._resumed)  # after the truncation, since spare modes slow every descent
        return local_search(self._scorer, self._pruned(best, best), steps, self._work, self._pruned)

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
            if not leader or not (found := self._scorer.descend(leader.model)):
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

    def _winner(self, move: Move, best: Trial) -> StateSpace | None:
        """Return the winner of a move's race if it is promising. A move that fails waits for a much better model."""
        scorer = self._scorer
        before, proposed = self._tried.get(move, (None, None))
        has_failed = before is not None and (proposed is None or before is best)
        if has_failed and scorer.score(before) - scorer.score(best) < _CLEAR_GAIN:
            return None
        if move in self._moves.growing and _is_complete(scorer, best):
            return None
        segment, local = self._on_segment(best)
        steps = _CURVE_STEPS if move == self._moves.enlarge_curve else _FIRST_STEPS
        if (leader := _race(segment, move(local), steps, local)) is None:
            return None
        # On the segment an addition gains by chance too, and on all samples a smaller gain pays for it.
        gain = max(judge.score(local) - judge.score(leader) for judge in (segment, scorer))
        log.debug("%s: %s gains %.3f on a segment", move.__name__, self._space.describe(leader.model), gain)
        allowance = scorer.penalty * max(prunable(leader.model) - prunable(local.model), 0)
        model = search_form(leader.model, scorer.records) if gain + allowance > 0 else None
        self._tried[move] = best, model
        return model

    def _on_segment(self, best: Trial) -> tuple[Scorer, Trial]:
        """Return where the neighbours of a fit race, and its fit there.

        That is the whole stretch if the fit fails on the segment, as it does from a wrong initial state.
        """
        if self._local is None or self._local[0] is not best:
            segment = self.segment(best.model)
            local = segment.descend(best.model, _FIRST_STEPS)
            if local is None or local.error > np.exp(_FAR_BEHIND) * best.error + EXACT:
                segment, local = self._scorer, best
            self._local = best, segment, local
        return self._local[1:]


def _race(segment: Scorer, models: Iterable[StateSpace], steps: int, incumbent: Trial | None = None) -> Trial | None:
    """Descend a little from each model, and further from the best."""
    leader = segment.best(*(segment.descend(model, steps, incumbent) for model in models))
    if leader is None or leader.converged or segment.score(leader) > segment.score(incumbent) + _FAR_BEHIND:
        return leader
    return segment.descend(leader.model, _LATER_STEPS, incumbent) or leader


def _is_complete(scorer: Scorer, trial: Trial) -> bool:
    """Whether a model is allowed, and leaves nothing for a larger one to explain.

    The tests of a residual miss much if it is slow, or if it comes from products of several inputs.
    """
    is_testable = trial.model.loop.inputs == 1 and effective_samples(trial.errors) > _WHITE * scorer.samples
    is_noise = trial.is_exact or (is_testable and scorer.leaves_only_noise(trial))
    return is_noise and scorer.space.allows(trial.model)
