"""The search over the number of branches, with FIR and IIR starts for each."""

import logging
from collections.abc import Sequence

import numpy as np

from pwhkit import Request, System, time_left
from pwhkit.selection import race
from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.edits import NO_BRANCHES, added
from pwhkit_plugins.selectors.fir_starts import FirStarts
from pwhkit_plugins.selectors.iir_proposals import IirProposals
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.linear import linear_models
from pwhkit_plugins.selectors.nonlinearity_moves import converted, finer, starting_function
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.space import Scorer, Space, Trial
from pwhkit_plugins.selectors.tuning import conformed, tuned, without_spare_branch

log = logging.getLogger("pwhkit")

# Work, in the units of `WorkBudget`, at an effort of 1.
_SEARCH_WORK = 13e6
_TUNING_WORK = 2e6

_SEGMENT = 3_000  # samples that tell good starts from bad ones, unless the response is long
_SEGMENT_SKIPS, _SEGMENT_WIDTHS = 12, 15  # then it is so many times the unscored samples, or the response
_ROUGH_STEPS = 12  # of a fit that pruning and tuning follow
_PRUNABLE = 3  # one in so many of an FIR start's parameters may turn out spare, since its memory is roomy
_CLOSE = 8  # penalties by which a model may trail, and still be tuned
_LITTLE_GAIN = 0.1  # in score, or 5 % of the RMS error
_HOPEFUL = 10  # times the leader's error, up to which a poor nonlinearity may be all that is wrong
_BLOATED = 2  # times the leader's parameters, with which an FIR model that already trails is dropped
_STUCK = 0.1  # of the error before tuning; a leader that has got below it is on its way
_FAR = 10  # times the leader's error: FIR filters that trail by more are too short, however many branches they get
_IMITATED = 0.3  # the share of a filter's output that a reduction may miss; noisy taps alone account for less


class ForwardSelection:
    """Adds branches while they lower the score. Starts are raced on a short segment, and the winners tuned."""

    def __init__(self, scorer: Scorer, space: Space, request: Request, window: Window, effort: float) -> None:
        self._scorer, self._space, self._window, self._effort = scorer, space, window, effort
        self._segment = max(_SEGMENT, _SEGMENT_SKIPS * scorer.skip, _SEGMENT_WIDTHS * window.width)
        self._iir = IirProposals(scorer, space, window, self._segment, np.random.default_rng(request.seed))
        self._linear: list[Trial] = []
        self._fir_error = 0.0
        self._function = starting_function(scorer, space)
        self.fir = FirStarts(scorer, space, request, window)
        self.settled: set[str] = set()
        """The forms whose tuning ended because no move helped, or spent its work on a little gain."""

    def run(self, most_branches: int) -> None:
        """Search. The scorer reports every model to its table, which makes the choice."""
        scorer, space = self._scorer, self._space
        limit = scorer.budget.spent + self._effort * _SEARCH_WORK
        if space.memory is None and space.sides:
            log.info("Fitting linear models")
            self._linear = linear_models(scorer, space, self._window, self._effort * _TUNING_WORK / 4)
        previous, last = None, space.branches or most_branches
        for count in range(last if space.branches and space.memory else 1, last + 1):
            if count < (space.branches or 0) and time_left() <= 0:
                continue
            found = self._extend(count, previous)
            if space.branches is None:
                linear = [trial for trial in self._linear if space.allows(trial.model)]
                incumbent = previous or scorer.best(scorer.fit(NO_BRANCHES), *linear)
                if not scorer.beats(found, incumbent) and (count > 1 or scorer.leaves_only_noise(incumbent)):
                    break
                if found is not None and count > 2:
                    found = without_spare_branch(scorer, space, found, self._effort * _TUNING_WORK)
                if scorer.budget.spent > limit or (found is not None and found.is_exact):
                    break
                if found is not None and len(found.model.branches) < count and scorer.leaves_only_noise(found):
                    break
            previous = found

    def _extend(self, count: int, previous: Trial | None) -> Trial | None:
        """Return the best model that can be found with one branch more than `previous`."""
        scorer, space = self._scorer, self._space
        count = count if previous is None else len(previous.model.branches) + 1
        log.info("Searching for a model of %d branch%s", count, "es" if count > 1 else "")
        only_noise = scorer.leaves_only_noise(previous)
        self.fir.only_for_reduction = previous is not None and not previous.model.is_fir
        # Where FIR filters are far too short for a few slow motions, so are the starts that come from them.
        known = scorer.best(previous, *self._linear)
        too_slow = space.poles and not scorer.is_informative and known and self._fir_error > _FAR * known.error
        starts = [] if previous is None or too_slow else self._with_residual_branch(previous)
        fir = None
        if previous is None or previous.model.is_fir or (not only_noise and self._fir_error < _FAR * previous.error):
            fir = self._fir(count, [system for system in starts if system.is_fir], fresh=not only_noise)
            self._fir_error = self._fir_error if fir is None else fir.error
            if count == 1 and not self.fir.holds(fir):
                self.fir.lengthen()
        pool = [fir] if space.order is None else []
        if space.poles and space.order is None and fir is not None and (only_noise or scorer.leaves_only_noise(fir)):
            # Poles can then only save parameters, and only if they imitate the taps.
            pool.append(None if only_noise else self._race(self._iir.reductions(fir.model, _IMITATED)))
        elif space.poles:
            # Starts that owe nothing to the previous model race apart, or its tuned parts would hide their merit.
            linear = self._linear[-1].model.branches[0] if self._linear else None
            of_fir = [] if fir is None else self._iir.reductions(fir.model)
            fresh = self._race(of_fir + (self._iir.pole_splits(linear) if count == 1 else []))
            reductions = [system for start in starts for system in self._iir.reductions(start)]
            iir = self._race([] if too_slow else reductions + self._iir.polyphase_splits(previous))
            pool.append(fresh)
            leader = scorer.best(*pool, iir)
            if not (only_noise or scorer.leaves_only_noise(leader) or (leader is fir and self.fir.holds(fir))):
                iir = scorer.best(iir, self._race(self._iir.new_branches(count, previous, linear, self._effort)))
            pool.append(iir)
        # Where only noise is left, a new branch must show its worth before any work is spent on tuning it.
        # On a few slow motions a third must come close, as tuning hardly changes their small filters.
        leeway = 0.0 if only_noise else np.inf if scorer.is_informative or count <= 2 else _CLOSE * scorer.penalty
        return self._best_tuned(scorer.ranked(pool), previous if space.branches is None else None, leeway)

    def _best_tuned(self, pool: Sequence[Trial], incumbent: Trial | None, leeway: float) -> Trial | None:
        """Tune the first of a ranked pool and any that may overtake it, if within `leeway` of the `incumbent`."""
        scorer, space, best = self._scorer, self._space, None
        pool = [
            trial
            for trial in pool
            if trial.parameter_count <= _BLOATED * pool[0].parameter_count or not trial.model.is_fir
        ]
        pool = [conformed(scorer, space, trial) for trial in pool]
        if len(pool) > 1 and space.may_choose(Spline) and not scorer.leaves_only_noise(pool[0]):
            # The filters can be compared only once the nonlinearity no longer hides their error.
            hopeful = [trial for trial in pool if trial.error < _HOPEFUL * pool[0].error]
            pool = scorer.ranked(
                scorer.best(trial, scorer.fit(finer(scorer, trial), _ROUGH_STEPS)) for trial in hopeful
            )
        pool = scorer.ranked(pruned(scorer, space, trial) for trial in pool)
        for place, trial in enumerate(pool):
            close = scorer.score(trial) <= scorer.score(best) + _CLOSE * scorer.penalty
            # With several IIR branches the leader may be stuck in a local minimum, so the runner-up is tuned too.
            runner_up = place == 1 and len(trial.model.branches) > 1 and not trial.model.is_fir
            stuck = best is not None and best.error > _STUCK * pool[0].error
            needed = runner_up and stuck and scorer.is_informative and not scorer.leaves_only_noise(best)
            if scorer.score(trial) > scorer.score(incumbent) + leeway or not (close or needed):
                break
            limit, untuned = scorer.budget.spent + self._effort * _TUNING_WORK, trial
            trial = tuned(scorer, space, trial, self._effort * _TUNING_WORK)
            if scorer.budget.spent <= limit or scorer.score(untuned) - scorer.score(trial) < _LITTLE_GAIN:
                self.settled.add(space.describe(trial.model))
            best = scorer.best(best, trial)
        return best

    def _fir(self, count: int, starts: list[System], fresh: bool) -> Trial | None:
        """Return the best FIR model from these starts and, if `fresh`, from the kernels."""
        scorer, best = self._scorer, None
        if (fresh or not starts) and (system := self.fir.fit(scorer.records, count)) is not None:
            starts = [system, *starts]
        for system in starts:
            if all(branch.nonlinearity.power_series() for branch in system.branches):
                system = converted(scorer, system, self._function)
            trial = scorer.fit(system, _ROUGH_STEPS, incumbent=best, prunable=system.parameter_count // _PRUNABLE)
            best = scorer.best(best, trial and pruned(scorer, self._space, trial))
        return best

    def _with_residual_branch(self, previous: Trial) -> list[System]:
        """Return a model extended by the FIR branch that best explains what it leaves, if there is one."""
        problem, x = previous.problem, previous.x
        parts = zip(problem.records, problem.residuals(x), problem.weights(x), strict=True)
        left = [record[problem.skip :].replace(y=-weights * residual) for record, residual, weights in parts]
        system = self.fir.fit(left, 1, residual=True)
        return [] if system is None else [added(previous.model, system.branches[0])]

    def _race(self, starts: Sequence[System]) -> Trial | None:
        return race(self._scorer, starts, self._segment)
