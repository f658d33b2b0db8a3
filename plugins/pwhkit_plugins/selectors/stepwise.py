"""The default selector."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from pydantic import Field

from pwhkit import Fit, PwhkitError, Record, Request, Search, Selector, Standardized, System, fit_fir, refine, time_left
from pwhkit.numerics import excited_stretch
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.selectors.bench import Bench, Meter, OutOfTimeError, least_skip, reach
from pwhkit_plugins.selectors.edits import filters
from pwhkit_plugins.selectors.explorer import Explorer
from pwhkit_plugins.selectors.ledger import Ledger
from pwhkit_plugins.selectors.plan import Plan, make_plan
from pwhkit_plugins.selectors.space import Space
from pwhkit_plugins.selectors.tuning import tuned

log = logging.getLogger("pwhkit")

_TUNING_SAMPLES = 100_000
_TUNING = 7e6  # work on the long stretch, in the units of `Meter`
_POLISH_SHARE = 0.2  # of a time budget


class Stepwise(Selector):
    """Adds branches while they pay, from FIR and IIR starts, and sizes every block by an information criterion."""

    name = "stepwise"
    max_branches: int = Field(6, ge=1, description="The most branches that are tried, unless more are asked for.")
    effort: float = Field(1.0, gt=0, le=100, description="Scales the number of starts and the work allowed.")
    samples: int = Field(10_000, ge=500, description="The length of the stretch on which the search runs.")

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        if _is_complete(request):
            return None
        space = Space(request)
        if space.sizes_only and request.order is not None:
            cause = "without a refiner" if request.refiner is None else f"in the structure {request.structure.name!r}"
            return f"filters are FIR {cause}. Give the memory instead of the order"
        if request.refiner is None and space.kind is not Polynomial:
            return "kernels give only polynomials, so this nonlinearity needs a refiner. Name one"
        return None

    def select(self, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
        if _is_complete(request):
            return fit_fir(records, request, keep)
        return _Selection(self, records, request, keep).run()


def _is_complete(request: Request) -> bool:
    """Whether the branches, the memory and the nonlinearity are all given, so that there is nothing to choose."""
    function = request.function()
    return bool(request.branches and request.memory and function is not None and not function.has_open_size)


class _Selection:
    """One run: search on a stretch, tune on a longer one, and polish on everything."""

    def __init__(self, options: Stepwise, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]):
        self._options, self._request, self._space = options, request, Space(request)
        self._plan: Plan = make_plan(records, self._space, options.samples)
        self._delaying = request.replace(delay=self._plan.delay)
        self._records = self._delaying.aligned(records)
        self._units = Standardized(self._records, centre=self._plan.centre)
        self._space.centred = self._plan.centre
        self._ledger = Ledger(self._space.allows, self._plan.delay, lambda: self._offer(keep))
        self._kernels: Callable[[], Search | None] = lambda: None
        self._reserve = _POLISH_SHARE * time_left() if request.time_budget else 0.0
        self._meter = Meter(lambda: self._ledger.best is not None and time_left() <= self._reserve)

    def run(self) -> Fit:
        fit = None
        with suppress(OutOfTimeError):
            self._search()
            fit = self._polish()
        if fit is None:
            self._meter.expired = lambda: False
            fit = self._polish()
            fit = fit.replace(search=fit.search.replace(stopped_by="time budget"))
        return fit

    def _bench(self, samples: int) -> Bench:
        return Bench(excited_stretch(self._units.records, samples), self._plan.skip, self._meter, self._ledger.add)

    def _search(self) -> None:
        options, space, bench = self._options, self._space, self._bench(self._plan.samples)
        explorer = Explorer(bench, space, self._request, self._plan.window, options.effort)
        self._kernels = lambda: explorer.fir.search
        explorer.run(options.max_branches)
        if explorer.fir.refusal is not None and explorer.fir.search is None:
            raise explorer.fir.refusal
        if self._ledger.best is None:
            raise PwhkitError("Too few samples for a model of the sizes given. Record more, or ask for a smaller one.")
        longer = self._bench(max(_TUNING_SAMPLES, self._plan.samples))
        if longer.samples > bench.samples:
            log.info("Tuning on %d samples", longer.samples)
            if trial := longer.fit(self._ledger.best.system):
                tuned(longer, space, trial, options.effort * _TUNING)

    def _polish(self) -> Fit:
        """Fit the chosen form to all samples, with the user's refiner and structure."""
        assert self._ledger.best is not None
        request, (system, _, _, converged) = self._request, self._ledger.best
        if self._space.sizes_only and system.branches:
            return self._refit(system)
        log.info("Polishing %d parameters on all samples", system.parameter_count)
        if request.refiner is not None and request.refiner != OutputError() and system.branches:
            found = refine(
                self._units.restore(system),
                self._records,
                refiner=request.refiner,
                structure=request.structure,
                seed=request.seed,
            )
            return Fit(**dict(found.replace(system=self._delaying.delayed(found.system))), search=self._account())
        skip = max(reach(system), least_skip(self._records, min(system.memory(1e-4), self._plan.skip)))
        whole = Bench(self._units.records, skip, self._meter)
        if (trial := whole.fit(system, iterations=30)) is not None:
            system, converged = trial.system, trial.converged
        return self._fit(system, converged)

    def _refit(self, system: System) -> Fit:
        """Run the paper's method at the sizes of a free FIR model."""
        space = self._space
        delay = min(branch.front.delay for branch in system.branches) if space.free_delay else 0
        sized = self._delaying.replace(
            branches=len(system.branches),
            memory=(
                max(len(branch.front.b) for branch in system.branches) - 1 - delay,
                max(len(filters(branch)[1].b) for branch in system.branches) - 1,
            ),
            delay=delay,
            degrees=None,
            nonlinearity=space.common_function(system),
        )
        fit = fit_fir(sized.aligned(self._records), sized)
        search = fit.search.replace(candidates=self._account().candidates)
        return fit.replace(system=self._delaying.delayed(sized.delayed(fit.system)), search=search)

    def _offer(self, keep: Callable[[Fit], None]) -> None:
        best = self._ledger.best
        if best is not None and self._request.structure.unconstrained:
            keep(self._fit(best.system, best.converged))

    def _fit(self, system: System, converged: bool) -> Fit:
        restored = self._delaying.delayed(self._units.restore(system))
        return Fit(system=restored, converged=converged, search=self._account())

    def _account(self) -> Search:
        search = self._kernels() or Search()
        return search.replace(candidates=self._ledger.candidates(self._units.output_scale), decomposition_cost=None)
