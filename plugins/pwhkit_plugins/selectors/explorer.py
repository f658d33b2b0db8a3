"""The search over the number of branches, with FIR and IIR starts for each."""

import logging
from collections.abc import Sequence

import numpy as np

from pwhkit import Branch, Filter, Request, System, time_left
from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import filters, with_branch
from pwhkit_plugins.selectors.fir_starts import FirStarts
from pwhkit_plugins.selectors.iir_starts import pole_splits, promising, random_filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.linear import linear_models
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.reduction import reduced, twins
from pwhkit_plugins.selectors.shapes import converted, finer, starting_function
from pwhkit_plugins.selectors.space import Space
from pwhkit_plugins.selectors.tuning import conformed, thinned, tuned

log = logging.getLogger("pwhkit")

# Work, in the units of `Meter`, at an effort of 1.
_EXPLORING = 13e6
_TUNING = 2e6
_SKETCH_SAMPLES = 3_000
_CLOSE = 8  # parameters' worth by which a model may trail, and still be tuned
_HOPEFUL = 10  # times the leader's error
_NOTHING = System(branches=())


class Explorer:
    """Adds branches while they pay. Starts are raced on a short sketch of the bench, and the winners tuned."""

    def __init__(self, bench: Bench, space: Space, request: Request, window: Window, effort: float) -> None:
        self._bench, self._space, self._window, self._effort = bench, space, window, effort
        self._rng = np.random.default_rng(request.seed)
        self._u = max((record.u for record in self._sketch().records), key=len)
        self._linear: list[Trial] = []
        self._orders = (1, 2, 3, 4) if bench.varied else (1, 2)  # of new filters
        self._function = starting_function(bench, space)
        self.fir = FirStarts(bench, space, request, window)

    def run(self, most_branches: int) -> None:
        """Search. The bench reports every model to its ledger, which makes the choice."""
        bench, space = self._bench, self._space
        limit = bench.meter.spent + self._effort * _EXPLORING
        if space.memory is None and space.sides:
            log.info("Fitting linear models")
            self._linear = linear_models(bench, space, self._window, self._effort * _TUNING / 4)
        previous, last = None, space.branches or most_branches
        for count in range(last if space.branches and space.memory else 1, last + 1):
            if count < (space.branches or 0) and time_left() <= 0:
                continue
            found = self._extend(count, previous)
            if space.branches is None:
                rival = previous or bench.best(
                    bench.fit(_NOTHING), *(t for t in self._linear if space.allows(t.system))
                )
                if not bench.beats(found, rival) and (count > 1 or bench.is_settled(rival)):
                    break
                if found is not None and count > 2:
                    found = thinned(bench, space, found, self._effort * _TUNING)
                if bench.meter.spent > limit or (found is not None and found.is_exact):
                    break
                if found is not None and len(found.system.branches) < count and bench.is_settled(found):
                    break
            previous = found

    def _extend(self, count: int, previous: Trial | None) -> Trial | None:
        """Return the best model that can be found with one branch more than `previous`."""
        bench, space = self._bench, self._space
        count = count if previous is None else len(previous.system.branches) + 1
        log.info("Searching for a model of %d branch%s", count, "es" * (count > 1))
        settled = bench.is_settled(previous)
        starts = [] if previous is None else self._with_residual_branch(previous)
        fir = None
        if previous is None or previous.system.is_fir or not settled:
            fir = self._fir(count, [system for system in starts if system.is_fir], fresh=not settled)
            if count == 1 and not self.fir.holds(fir):
                self.fir.lengthen()
        pool = [fir] if space.order is None else []
        if space.poles and not (settled and fir is not None and space.order is None):
            # Starts that owe nothing to the previous model race apart, or its tuned parts would hide their merit.
            fresh = self._race(([] if fir is None else self._reductions(fir.system)) + self._splits(count))
            iir = self._race([system for start in starts for system in self._reductions(start)] + self._twins(previous))
            pool.append(fresh)
            leader = bench.best(*pool, iir)
            if not (settled or bench.is_settled(leader) or (leader is fir and self.fir.holds(fir))):
                iir = bench.best(iir, self._race(self._random(count, previous)))
            pool.append(iir)
        # Where only noise is left, a new branch must show its worth before any work is spent on tuning it.
        return self._best_tuned(bench.ranked(pool), previous if settled and space.branches is None else None)

    def _best_tuned(self, pool: Sequence[Trial], rival: Trial | None) -> Trial | None:
        bench, space, best = self._bench, self._space, None
        pool = [conformed(bench, space, trial) for trial in pool]
        if len(pool) > 1 and space.may_choose(Spline) and not bench.is_settled(pool[0]):
            # The filters can be compared only once the nonlinearity no longer hides their error.
            hopeful = [trial for trial in pool if trial.error < _HOPEFUL * pool[0].error]
            pool = bench.ranked(bench.best(trial, bench.fit(finer(bench, trial), iterations=12)) for trial in hopeful)
        pool = bench.ranked(pruned(bench, space, trial) for trial in pool)
        for place, trial in enumerate(pool):
            close = bench.score(trial) <= bench.score(best) + _CLOSE * bench.price
            # The leader may be stuck. With one branch that is to be expected, and no cause for a second opinion.
            second = place == 1 and len(trial.system.branches) > 1 and not trial.system.is_fir and bench.varied
            if bench.score(trial) > bench.score(rival) or not (close or (second and not bench.is_settled(best))):
                break
            best = bench.best(best, tuned(bench, space, trial, self._effort * _TUNING))
        return best

    def _fir(self, count: int, starts: list[System], fresh: bool) -> Trial | None:
        """Return the best FIR model from these starts and, if `fresh`, from the kernels."""
        bench, best = self._bench, None
        if (fresh or not starts) and (system := self.fir.fit(bench.records, count)) is not None:
            starts = [system, *starts]
        for system in starts:
            if all(branch.nonlinearity.power_series() for branch in system.branches):
                system = converted(bench, system, self._function)
            trial = bench.fit(system, iterations=12, rival=best, spare=system.parameter_count // 3)
            best = bench.best(best, trial and pruned(bench, self._space, trial))
        return best

    def _with_residual_branch(self, previous: Trial) -> list[System]:
        """Return a model extended by the FIR branch that best explains what it leaves, if there is one."""
        pairs = zip(self._bench.records, previous.residuals, strict=True)
        system = self.fir.fit([record[self._bench.skip :].replace(y=residual) for record, residual in pairs], 1)
        return [] if system is None else [_added(previous.system, system.branches[0])]

    def _reductions(self, system: System) -> list[System]:
        """Return the system with its FIR branches reduced to IIR filters of a few orders."""
        space, systems = self._space, []
        for order in [space.order] if space.order else [space.on_sides(order) for order in self._orders[-3:]]:
            branches = [
                reduced(branch, self._u, order, space.free_delay)
                if all(block.is_fir for block in filters(branch))
                else branch
                for branch in system.branches
            ]
            self._bench.meter.spent += 3e4 * len(branches)
            systems.append(system.replace(branches=tuple(branches)))
        return systems

    def _twins(self, previous: Trial | None) -> list[System]:
        """Return the model with each branch in turn split into two."""
        if previous is None or len(self._space.sides) < 2:
            return []
        pairs = (twins(branch, self._u, self._space.order is None) for branch in previous.system.branches)
        return [_added(with_branch(previous.system, index, one), other) for index, (one, other) in enumerate(pairs)]

    def _splits(self, count: int) -> list[System]:
        """Return single branches that share out the poles and zeros of the linear model."""
        if count > 1 or not self._linear:
            return []
        linear = self._linear[-1].system.branches[0]
        pairs = [(linear.front.delay, pair) for pair in pole_splits(linear, self._space, 128, self._rng)]
        return self._extended(_NOTHING, pairs, 4)

    def _random(self, count: int, previous: Trial | None) -> list[System]:
        """Return the model with one branch fewer, extended by promising random branches."""
        base, window = _NOTHING if previous is None else previous.system, self._window
        if len(base.branches) != count - 1:
            return []
        tries = int(np.ceil(8 * self._effort))
        pairs = random_filters(base.branches, self._space, window.width, self._orders, 20 * tries, self._rng)
        known = base.branches or [trial.system.branches[0] for trial in self._linear[-1:]]
        delays = [window.first, *([branch.front.delay for branch in known] or [window.onset])]
        return self._extended(base, [(int(self._rng.choice(delays)), pair) for pair in pairs], tries)

    def _extended(self, base: System, pairs: list[tuple[int, list[Filter]]], count: int) -> list[System]:
        sketch = self._sketch()
        trial = sketch.fit(base, iterations=1)
        branches = [] if trial is None else promising(sketch, self._space, trial, pairs, self._function, count)
        return [_added(base, branch) for branch in branches]

    def _race(self, starts: Sequence[System]) -> Trial | None:
        """Descend a little from every start, further from the best third, and fit the winner on the bench."""
        sketch = self._sketch()
        heats = sketch.ranked(sketch.fit(system, iterations=10) for system in starts)
        winner = sketch.best(*(sketch.fit(trial.system) for trial in heats[: len(heats) // 3 + 1]))
        return winner and self._bench.fit(winner.system)

    def _sketch(self) -> Bench:
        return self._bench.sketch(max(_SKETCH_SAMPLES, 12 * self._bench.skip, 15 * self._window.width))


def _added(system: System, branch: Branch) -> System:
    return with_branch(system, len(system.branches), branch)
