"""The search over the number of branches, with FIR and IIR starts for each."""

import logging
from collections.abc import Sequence

import numpy as np

from pwhkit import Filter, Request, System, time_left
from pwhkit.selection import race
from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.edits import added, with_branch
from pwhkit_plugins.selectors.fir_starts import FirStarts
from pwhkit_plugins.selectors.iir_starts import lag_grid, pole_splits, promising, random_filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.linear import linear_models
from pwhkit_plugins.selectors.nonlinearity_moves import converted, finer, starting_function
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.reduction import polyphase_split, reduced
from pwhkit_plugins.selectors.space import Scorer, Space, Trial
from pwhkit_plugins.selectors.tuning import conformed, tuned, without_spare_branch

log = logging.getLogger("pwhkit")

# Work, in the units of `WorkBudget`, at an effort of 1.
_SEARCH_WORK = 13e6
_TUNING_WORK = 2e6
_REDUCTION_WORK = 3e4  # of one branch

_SEGMENT = 3_000  # samples that tell good starts from bad ones, unless the response is long
_SPLITS, _RACED_SPLITS = 128, 4  # ways to share out the linear model that are screened, and raced
_RACED_RANDOM, _SCREENED_FOR_EACH = 8, 20  # random branches; screening one costs about as much as a step
_CLOSE = 8  # penalties by which a model may trail, and still be tuned
_HOPEFUL = 10  # times the leader's error, up to which a poor nonlinearity may be all that is wrong
_BLOATED = 2  # times the leader's parameters, with which an FIR model that already trails is dropped
_STUCK = 0.1  # of the error before tuning; a leader that has got below it is on its way
_FAR = 10  # times the leader's error: FIR filters that trail by more are too short, however many branches they get
_IMITATED = 0.3  # the share of a filter's output that a reduction may miss; noisy taps alone account for less
_NOTHING = System(branches=())


class ForwardSelection:
    """Adds branches while they lower the score. Starts are raced on a short segment, and the winners tuned."""

    def __init__(self, scorer: Scorer, space: Space, request: Request, window: Window, effort: float) -> None:
        self._scorer, self._space, self._window, self._effort = scorer, space, window, effort
        self._rng = np.random.default_rng(request.seed)
        self._segment = max(_SEGMENT, 12 * scorer.skip, 15 * window.width)
        self._u = max((record.u for record in scorer.segment(self._segment).records), key=len)
        self._linear: list[Trial] = []
        self._fir_error = 0.0
        self._orders = (1, 2, 3, 4) if scorer.is_informative else (1, 2)  # of new filters
        self._function = starting_function(scorer, space)
        self.fir = FirStarts(scorer, space, request, window)
        self.settled: set[str] = set()
        """The forms whose tuning ended because no move helped, and not for lack of work."""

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
                incumbent = previous or scorer.best(scorer.fit(_NOTHING), *linear)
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
        starts = [] if previous is None else self._with_residual_branch(previous)
        fir = None
        if previous is None or previous.model.is_fir or (not only_noise and self._fir_error < _FAR * previous.error):
            fir = self._fir(count, [system for system in starts if system.is_fir], fresh=not only_noise)
            self._fir_error = self._fir_error if fir is None else fir.error
            if count == 1 and not self.fir.holds(fir):
                self.fir.lengthen()
        pool = [fir] if space.order is None else []
        if space.poles and space.order is None and fir is not None and (only_noise or scorer.leaves_only_noise(fir)):
            # Poles can then only save parameters, and only if they imitate the taps.
            pool.append(None if only_noise else self._race(self._reductions(fir.model, _IMITATED)))
        elif space.poles:
            # Starts that owe nothing to the previous model race apart, or its tuned parts would hide their merit.
            fresh = self._race(([] if fir is None else self._reductions(fir.model)) + self._pole_splits(count))
            reductions = [system for start in starts for system in self._reductions(start)]
            iir = self._race(reductions + self._polyphase_splits(previous))
            pool.append(fresh)
            leader = scorer.best(*pool, iir)
            if not (only_noise or scorer.leaves_only_noise(leader) or (leader is fir and self.fir.holds(fir))):
                iir = scorer.best(iir, self._race(self._random(count, previous)))
            pool.append(iir)
        # Where only noise is left, a new branch must show its worth before any work is spent on tuning it.
        return self._best_tuned(scorer.ranked(pool), previous if only_noise and space.branches is None else None)

    def _best_tuned(self, pool: Sequence[Trial], incumbent: Trial | None) -> Trial | None:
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
            pool = scorer.ranked(scorer.best(trial, scorer.fit(finer(scorer, trial), steps=12)) for trial in hopeful)
        pool = scorer.ranked(pruned(scorer, space, trial) for trial in pool)
        for place, trial in enumerate(pool):
            close = scorer.score(trial) <= scorer.score(best) + _CLOSE * scorer.penalty
            # With several IIR branches the leader may be stuck in a local minimum, so the runner-up is tuned too.
            runner_up = place == 1 and len(trial.model.branches) > 1 and not trial.model.is_fir
            stuck = best is not None and best.error > _STUCK * pool[0].error
            needed = runner_up and stuck and scorer.is_informative and not scorer.leaves_only_noise(best)
            if scorer.score(trial) > scorer.score(incumbent) or not (close or needed):
                break
            limit = scorer.budget.spent + self._effort * _TUNING_WORK
            trial = tuned(scorer, space, trial, self._effort * _TUNING_WORK)
            if scorer.budget.spent <= limit:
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
            trial = scorer.fit(system, steps=12, incumbent=best, prunable=system.parameter_count // 3)
            best = scorer.best(best, trial and pruned(scorer, self._space, trial))
        return best

    def _with_residual_branch(self, previous: Trial) -> list[System]:
        """Return a model extended by the FIR branch that best explains what it leaves, if there is one."""
        problem, x = previous.problem, previous.x
        parts = zip(problem.records, problem.residuals(x), problem.weights(x), strict=True)
        left = [record[problem.skip :].replace(y=-weights * residual) for record, residual, weights in parts]
        system = self.fir.fit(left, 1, residual=True)
        return [] if system is None else [added(previous.model, system.branches[0])]

    def _reductions(self, system: System, most_missed: float = np.inf) -> list[System]:
        """Return the system with its FIR branches reduced to IIR filters, at those orders that miss little enough."""
        space, systems = self._space, []
        for order in [space.order] if space.order else [space.on_sides(order) for order in self._orders[:-4:-1]]:
            branches, missed = zip(
                *(reduced(b, self._u, order, space.free_delay) for b in system.branches), strict=True
            )
            self._scorer.budget.spent += _REDUCTION_WORK * len(branches)
            if max(missed) > most_missed:
                break
            systems.append(system.replace(branches=branches))
        return systems[::-1]

    def _polyphase_splits(self, previous: Trial | None) -> list[System]:
        """Return the model with each branch in turn split into two."""
        if previous is None or len(self._space.sides) < 2:
            return []
        system, zeros = previous.model, 0 if self._space.order else 1
        return [with_branch(system, i, *polyphase_split(b, self._u, zeros)) for i, b in enumerate(system.branches)]

    def _pole_splits(self, count: int) -> list[System]:
        """Return single branches that share out the poles and zeros of the linear model."""
        if count > 1 or not self._linear:
            return []
        linear = self._linear[-1].model.branches[0]
        pairs = [(linear.front.delay, pair) for pair in pole_splits(linear, self._space, _SPLITS, self._rng)]
        return self._extended(_NOTHING, pairs, _RACED_SPLITS)

    def _random(self, count: int, previous: Trial | None) -> list[System]:
        """Return the model with one branch fewer, extended by promising random branches."""
        base, window = _NOTHING if previous is None else previous.model, self._window
        if len(base.branches) != count - 1:
            return []
        tries = int(np.ceil(_RACED_RANDOM * self._effort))
        if not (self._scorer.is_informative or self._space.order):
            # Chance would decide between random starts here, and with it the model.
            known = [*base.branches, *(trial.model.branches[0] for trial in self._linear[-1:])]
            grid = lag_grid(known, self._space, len(self._u))
            return self._extended(base, [(window.first, pair) for pair in grid], tries)
        screened = _SCREENED_FOR_EACH * tries
        pairs = random_filters(base.branches, self._space, window.width, self._orders, screened, self._rng)
        known = list(base.branches) or [trial.model.branches[0] for trial in self._linear[-1:]]
        delays = [window.first, *([branch.front.delay for branch in known] or [window.onset])]
        return self._extended(base, [(int(self._rng.choice(delays)), pair) for pair in pairs], tries)

    def _extended(self, base: System, pairs: list[tuple[int, list[Filter]]], count: int) -> list[System]:
        segment = self._scorer.segment(self._segment)
        trial = segment.fit(base, steps=1)
        branches = [] if trial is None else promising(segment, self._space, trial, pairs, self._function, count)
        return [added(base, branch) for branch in branches]

    def _race(self, starts: Sequence[System]) -> Trial | None:
        return race(self._scorer, starts, self._segment)
