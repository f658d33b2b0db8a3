"""The default selector."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from pydantic import Field

from pwhkit import Fit, PwhkitError, Record, Request, Search, Selector, Standardized, System, fit_fir, refine, time_left
from pwhkit.selection import (
    CandidateTable,
    OutOfTimeError,
    WorkBudget,
    charge_for_extrapolation,
    masked,
    scored_stretch,
)
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.selectors import position_check
from pwhkit_plugins.selectors.forward_selection import ForwardSelection
from pwhkit_plugins.selectors.linear_check import Outcome, check_against_linear
from pwhkit_plugins.selectors.plan import make_plan
from pwhkit_plugins.selectors.space import Scorer, Space
from pwhkit_plugins.selectors.tuning import tuned

log = logging.getLogger("pwhkit")

_TUNING_SAMPLES = 30_000  # more would hardly change the sizes, and only the polish needs them
_MISFIT_SAMPLES = 18_000  # the same where the residual is model error, which further samples do not average away
_TUNING_WORK = 7e6  # work on the long stretch, in the units of `WorkBudget`
_FINER = 2  # times the samples, with which a model that no move could improve may still earn another parameter
_BRANCHES_ON_FEW_MOTIONS = 3  # with a fourth, the parameters would outnumber the independent samples
_BRANCHES_BY_POSITION = 2  # a third costs more parameters than a few motions can justify
_UNPOLISHED_SAMPLES = 100_000  # up to which the baseline's model stands, as a polish could follow the noise again
_POLISH_SHARE = 0.2  # of a time budget
_REFINING = ("refiner", "structure", "seed", "loss", "noise_model", "nuisances", "exclude")  # what `refine` is told


class Stepwise(Selector):
    """Adds branches while they help, from FIR and IIR starts, and sizes every block by an information criterion."""

    name = "stepwise"
    max_branches: int = Field(
        6, ge=1, description="The most that are tried, unless more are asked for; on a few slow motions, at most 3."
    )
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
        self._plan = make_plan(records, request.objective, self._space, options.samples)
        self._delaying = request.replace(delay=self._plan.delay)
        self._records = self._delaying.aligned(masked(records, request.objective))
        self._units = Standardized(self._records, centre=self._plan.centre)
        self._space.centred, self._space.bulk_delay = self._plan.centre, self._plan.delay
        self._table = CandidateTable[System](lambda: self._offer(keep))
        self._kernels: Callable[[], Search | None] = lambda: None
        self._outcome = Outcome()
        self._reserve = _POLISH_SHARE * time_left() if request.time_budget else 0.0
        self._budget = WorkBudget(lambda: self._table.best is not None and time_left() <= self._reserve)

    def run(self) -> Fit:
        fit = None
        with suppress(OutOfTimeError):
            self._search()
            fit = self._polish()
        if fit is None:
            self._budget.expired = lambda: False
            fit = self._polish()
            fit = fit.replace(search=fit.search.replace(stopped_by="time budget"))
        return fit

    def _scorer(self, samples: int) -> Scorer:
        objective = self._request.objective
        records = scored_stretch(self._units.records, objective, samples)
        return Scorer(self._space, records, objective, self._plan.skip, self._budget, self._table.add)

    def _search(self) -> None:
        options, space, scorer = self._options, self._space, self._scorer(self._plan.samples)
        search = ForwardSelection(scorer, space, self._request, self._plan.window, options.effort)
        self._kernels = lambda: search.fir.search
        differenced = self._request.differenced
        by_position = bool(differenced) and position_check.has_few_motions(scorer)
        most = options.max_branches if scorer.is_informative else min(options.max_branches, _BRANCHES_ON_FEW_MOTIONS)
        search.run(min(most, _BRANCHES_BY_POSITION) if by_position else most)
        if search.fir.refusal is not None and search.fir.search is None:
            raise search.fir.refusal
        if self._table.best is None:
            raise PwhkitError("Too few samples for a model of the sizes given. Record more, or ask for a smaller one.")
        if by_position and position_check.choose_by_position(scorer, self._table, differenced):
            self._outcome = Outcome((position_check.NOTE,))
            return
        scorer = self._tuned(scorer, self._table.best.model, space.describe(self._table.best.model) in search.settled)
        if not differenced:  # a probe that wanders like the force of a servo is unlike any that it will meet
            charge_for_extrapolation(scorer, self._table)
        self._outcome = check_against_linear(scorer, space, self._table, self._request.fit_baseline)

    def _tuned(self, scorer: Scorer, system: System, is_settled: bool) -> Scorer:
        """Go on from the search's model on a longer stretch, if there is one. Return the scorer of the last fits."""
        wanted = _MISFIT_SAMPLES if scorer.is_model_error else _TUNING_SAMPLES
        has_more = sum(map(len, scorer.records)) < min(wanted, sum(map(len, self._records)))
        longer = self._scorer(wanted) if has_more else scorer
        if (is_settled and not has_more) or (trial := longer.fit(system)) is None:
            return scorer
        if not is_settled or longer.samples > _FINER * scorer.samples:
            log.info("Tuning on %d samples", longer.samples)
            tuned(longer, self._space, trial, self._options.effort * _TUNING_WORK, only_grow=is_settled)
        return longer

    def _polish(self) -> Fit:
        """Fit the chosen form to all samples, with the user's refiner and structure."""
        assert self._table.best is not None
        request, system, converged = self._request, self._table.best.model, self._table.best.converged
        if self._space.sizes_only and system.branches:
            return self._refit(system)
        log.info("Polishing %d parameters on all samples", system.parameter_count)
        if request.refiner is not None and request.refiner != OutputError() and system.branches:
            options = {name: getattr(request, name) for name in _REFINING}
            found = refine(self._units.restore(system), self._records, **options)
            return Fit(**dict(found.replace(system=self._delaying.delayed(found.system))), search=self._account())
        if self._outcome.is_baseline and sum(map(len, self._records)) <= _UNPOLISHED_SAMPLES:
            return self._fit(system, converged=True)
        if (trial := self._scorer(self._plan.samples).refit(system, self._units.records)) is not None:
            system, converged = trial.model, trial.converged
        return self._fit(system, converged)

    def _refit(self, system: System) -> Fit:
        """Run the paper's method at the sizes of a free FIR model."""
        space = self._space
        delay = min(branch.front.delay for branch in system.branches) if space.free_delay else 0
        sized = self._delaying.replace(
            branches=len(system.branches),
            memory=(
                max(len(branch.front.b) for branch in system.branches) - 1 - delay,
                max(len(branch.back.b) for branch in system.branches) - 1,
            ),
            delay=delay,
            degrees=None,
            nonlinearity=space.common_function(system),
        )
        fit = fit_fir(sized.aligned(self._records), sized)
        notes = (*fit.search.notes, *self._outcome.notes)
        search = fit.search.replace(candidates=self._account().candidates, notes=notes)
        return fit.replace(system=self._delaying.delayed(sized.delayed(fit.system)), search=search)

    def _offer(self, keep: Callable[[Fit], None]) -> None:
        best = self._table.best
        if best is not None and self._request.structure.unconstrained:
            keep(self._fit(best.model, best.converged))

    def _fit(self, system: System, converged: bool) -> Fit:
        restored = self._delaying.delayed(self._units.restore(system))
        return Fit(system=restored, converged=converged, objective=self._request.objective, search=self._account())

    def _account(self) -> Search:
        search = self._kernels() or Search()
        candidates, notes = self._table.candidates(self._units.output_scale), (*search.notes, *self._outcome.notes)
        return search.replace(candidates=candidates, notes=notes, decomposition_cost=None)
