"""The search over the number of branches, with FIR and IIR starts for each."""

import logging
from collections.abc import Sequence

import numpy as np

from pwhkit import Branch, Filter, Request, System, time_left
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import with_branch
from pwhkit_plugins.selectors.fir_starts import FirStarts
from pwhkit_plugins.selectors.iir_starts import pole_splits, promising, random_filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.linear import linear_models
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.reduction import reduced
from pwhkit_plugins.selectors.shapes import converted, polynomial
from pwhkit_plugins.selectors.space import Space
from pwhkit_plugins.selectors.stretch import excited_stretch
from pwhkit_plugins.selectors.tuning import conformed, tuned

log = logging.getLogger("pwhkit")

# Work, in the units of `Meter`, at an effort of 1.
_EXPLORING = 12e6
_TUNING = 1.5e6
_SKETCH_SAMPLES = 3_000
_CLOSE = 8  # parameters' worth by which a runner-up may trail, and still be tuned


class Explorer:
    """Adds branches while they pay. Starts are raced on a short sketch of the bench, and the winners tuned."""

    def __init__(self, bench: Bench, space: Space, request: Request, window: Window, effort: float) -> None:
        self._bench, self._space, self._window, self._effort = bench, space, window, effort
        self._rng = np.random.default_rng(request.seed)
        self._width = max(window.last - window.first, 4)
        self._sketch = bench.on(excited_stretch(bench.records, max(_SKETCH_SAMPLES, 12 * bench.skip, 15 * self._width)))
        self._limit = bench.meter.spent + effort * _EXPLORING
        self._linear: list[Trial] = []
        smooth = polynomial(5 if bench.samples >= 2_000 else 3)
        given = space.function if isinstance(space.function, Polynomial) else smooth
        self._function = given.with_parameters(np.zeros(len(given.degrees)))
        self.fir = FirStarts(bench, space, request, window)

    def run(self, most_branches: int) -> None:
        """Search. The bench reports every model to its ledger, which makes the choice."""
        bench, space = self._bench, self._space
        if space.memory is None and space.sides:
            log.info("Fitting linear models")
            self._linear = linear_models(bench, space, self._window, self._effort * _TUNING / 3)
        previous = None
        simplest = bench.ranked([*self._linear, bench.fit(System(branches=()))])[0] if self._linear else None
        last = space.branches or most_branches
        for count in range(last if space.branches and space.memory else 1, last + 1):
            if count < (space.branches or 0) and time_left() <= 0:
                continue
            found = self.extend(count, previous)
            if count == 1 and simplest is None:
                simplest = bench.fit(System(branches=()))
            if space.branches is None:
                rival = bench.ranked([previous, simplest])[0]
                if not bench.beats(found, rival) and (count > 1 or bench.is_settled(rival)):
                    break
                if bench.meter.spent > self._limit or (found is not None and bench.is_exact(found)):
                    break
            previous = found

    def extend(self, count: int, previous: Trial | None) -> Trial | None:
        """Return the best model of `count` branches that can be found, given the best with one fewer."""
        bench, space = self._bench, self._space
        log.info("Searching for a model of %d branch%s", count, "es" * (count > 1))
        settled = previous is not None and bench.is_settled(previous)
        extra = None if previous is None else self._residual_branch(previous)
        starts = [] if extra is None or previous is None else [with_branch(previous.system, count, extra)]
        fir = None
        if previous is None or previous.system.is_fir or not settled:
            fir = self._fir(count, [system for system in starts if system.is_fir], fresh=not settled)
        pool = [fir] if space.order is None else []
        if space.poles:
            if fir is not None:
                starts.append(fir.system)
            iir = self._race([system for start in starts for system in self._reductions(start)] + self._splits(count))
            leader = bench.ranked([*pool, iir])
            if not settled and not (leader and bench.is_settled(leader[0])):
                iir = next(iter(bench.ranked([iir, self._race(self._random(count, previous))])), None)
            pool.append(iir)
        return self._best_tuned(bench.ranked(pool), previous)

    def _best_tuned(self, pool: Sequence[Trial], previous: Trial | None) -> Trial | None:
        bench, space, done = self._bench, self._space, []
        for trial in bench.ranked([pruned(bench, space, conformed(bench, space, trial)) for trial in pool]):
            if done and bench.score(trial) > bench.score(done[0]) + _CLOSE * bench.price:
                break
            if space.branches is None and previous is not None and trial.error > previous.error * 3:
                break
            done.append(tuned(bench, space, trial, self._effort * _TUNING))
        return next(iter(bench.ranked(done)), None)

    def _fir(self, count: int, starts: list[System], fresh: bool) -> Trial | None:
        """Return the best FIR model from these starts and, if `fresh`, from the kernels."""
        bench = self._bench
        if fresh or not starts:
            system = self.fir.fit(bench.records, count, self.fir.memory(), self._window.first)
            starts = starts if system is None else [system, *starts]
        best = None
        for system in starts:
            if all(branch.nonlinearity.power_series() for branch in system.branches):
                system = converted(bench, system, self._function)
            trial = bench.fit(system, iterations=12, rival=best, spare=system.parameter_count // 3)
            best = next(iter(bench.ranked([best, trial and pruned(bench, self._space, trial)])), None)
        return best

    def _residual_branch(self, previous: Trial) -> Branch | None:
        """Return the FIR branch that best explains what a model leaves."""
        skip = self._bench.skip
        leftovers = [
            record[skip:].replace(y=residual)
            for record, residual in zip(self._bench.records, previous.residuals(), strict=True)
        ]
        system = self.fir.fit(leftovers, 1, self.fir.memory(), self._window.first)
        return None if system is None else system.branches[0]

    def _reductions(self, system: System) -> list[System]:
        """Return the system with its FIR branches reduced to IIR filters of a few orders."""
        space, u = self._space, max((record.u for record in self._sketch.records), key=len)
        orders = [space.order] if space.order else [(n * (0 in space.sides), n * (1 in space.sides)) for n in (2, 3, 4)]
        self._bench.meter.spent += 4e4 * len(orders) * len(system.branches)
        return [
            system.replace(
                branches=tuple(
                    reduced(b, u, order, space.free_delay) if b.front.is_fir and b.back.is_fir else b
                    for b in system.branches
                )
            )
            for order in orders
        ]

    def _splits(self, count: int) -> list[System]:
        """Return single branches that share out the poles and zeros of the linear model."""
        if count > 1 or not self._linear:
            return []
        linear = self._linear[-1].system.branches[0]
        pairs = [(linear.front.delay, pair) for pair in pole_splits(linear, self._space, 128, self._rng)]
        return self._extended(System(branches=()), pairs, 4)

    def _random(self, count: int, previous: Trial | None) -> list[System]:
        """Return the model with one branch fewer, extended by promising random branches."""
        base = System(branches=()) if previous is None else previous.system
        if len(base.branches) != count - 1:
            return []
        tries = int(np.ceil(8 * self._effort))
        pairs = random_filters(base.branches, self._space, self._width, 20 * tries, self._rng)
        return self._extended(base, [(self._window.first, pair) for pair in pairs], tries)

    def _extended(self, base: System, pairs: list[tuple[int, list[Filter]]], count: int) -> list[System]:
        trial = self._sketch.fit(base, iterations=1)
        branches = [] if trial is None else promising(self._sketch, self._space, trial, pairs, self._function, count)
        return [with_branch(base, len(base.branches), branch) for branch in branches]

    def _race(self, starts: Sequence[System]) -> Trial | None:
        """Descend a little from every start, further from the best third, and fit the winner on the bench."""
        sketch = self._sketch
        heats = sketch.ranked([sketch.fit(system, iterations=10) for system in starts])
        final = sketch.ranked([sketch.fit(trial.system, iterations=30) for trial in heats[: len(heats) // 3 + 1]])
        return self._bench.fit(final[0].system) if final else None
