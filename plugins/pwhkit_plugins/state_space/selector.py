"""The selector of the state-space family."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import Field, InstanceOf, PlainSerializer, field_validator

import pwhkit
from pwhkit import Fit, Model, PluginError, PwhkitError, Record, Request, Selector, Standardized, Starter, StartTask
from pwhkit.selection import CandidateTable, OutOfTimeError, WorkBudget, masked, scored_stretch
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.state_space import edits
from pwhkit_plugins.state_space.curves import Curves
from pwhkit_plugins.state_space.extrapolation import diverges
from pwhkit_plugins.state_space.graphs import as_state_space
from pwhkit_plugins.state_space.linear import estimates
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.plan import make_plan, telling_length
from pwhkit_plugins.state_space.scorer import Scorer, stretch
from pwhkit_plugins.state_space.search import Search
from pwhkit_plugins.state_space.space import Space, Trial

log = logging.getLogger("pwhkit")

_POLISH_SHARE = 0.2  # of a time budget
_OF_BRANCHES = ("branches", "memory", "order", "estimator", "weights")  # what only the default family has
_REFINING = ("refiner", "seed", "loss", "noise_model", "nuisances", "exclude")  # what `refine` is told
_LENGTHS = 3  # of the stretch, at the least, in units of the fewest samples that show the device
_TOO_FEW = "Too few samples for a model of the sizes given. Record more, or ask for a smaller one."
_DIVERGES = (
    "Every model of the sizes and kinds given runs away on inputs a little larger than these. Leave the nonlinearity "
    "open, or choose one that levels off."
)


class StateSpaceSearch(Selector):
    """Starts from subspace estimates, and adds, changes and drops states and nonlinearities while that helps."""

    name = "state-space"
    any_model = True
    states: int | None = Field(None, ge=1, le=200, description="The order; chosen from the data if unset.")
    nonlinearities: int | None = Field(None, ge=0, le=20, description="Their number; chosen from the data if unset.")
    max_states: int = Field(48, ge=1, le=200, description="The highest order that is tried, unless more are given.")
    max_nonlinearities: int = Field(6, ge=0, le=20, description="The most that are tried, unless more are given.")
    starters: tuple[
        str | dict[str, Any] | Annotated[InstanceOf[Starter], PlainSerializer(lambda starter: starter.spec())], ...
    ] = Field(("linear", "opened-loop", "series"), description="Where the search for a nonlinear model starts.")
    effort: float = Field(1.0, gt=0, le=100, description="Scales the number of starts and the work allowed.")
    samples: int = Field(8_000, ge=500, description="The least length of the stretch on which the search runs.")

    @field_validator("starters", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else given.split("+") if isinstance(given, str) else [given]

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        if records[0].ports.is_complex:
            return "it takes real signals"
        if given := [name for name in _OF_BRANCHES if getattr(request, name) is not None]:
            return f"its models have no {given[0]}. Give sizes as in selector='state-space:states=4:nonlinearities=1'"
        if not request.structure.unconstrained:
            return f"the structure {request.structure.name!r} ties branches, and its models have none"
        return None

    def select(self, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
        with np.errstate(all="ignore"):  # candidates may diverge
            return _Selection(self, masked(records, request.objective), request, keep).run()


class _Selection:
    """One run: search on a stretch, and polish on everything."""

    def __init__(
        self, options: StateSpaceSearch, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]
    ) -> None:
        self._options, self._request, self._rng = options, request, np.random.default_rng(request.seed)
        self._starters = [_starter(choice) for choice in options.starters]
        self._plan = make_plan(masked(records, request.objective, "u"), find_delay=request.delay is None)
        self._records = request.replace(delay=self._plan.delay).aligned(records)
        self._units = Standardized(self._records)
        states = _sizes(options.states, 1, options.max_states)
        nonlinearities = _sizes(options.nonlinearities, 0, options.max_nonlinearities)
        self._space = Space(Curves(request), states, nonlinearities, self._plan)
        self._table = CandidateTable[StateSpace](lambda: keep(self._fit(self._best(), converged=False)))
        reserve = _POLISH_SHARE * pwhkit.time_left() if request.time_budget else 0.0
        self._budget = WorkBudget(lambda: self._table.best is not None and pwhkit.time_left() <= reserve)
        self._scorer: Scorer

    def run(self) -> Fit:
        search, stopped = None, True
        with suppress(OutOfTimeError):
            linear = self._linear()
            search = Search(self._scorer, self._space, linear, self._rng, self._options.effort)
            self._search(search, linear)
            stopped = False
        self._budget.expired = lambda: False
        if search and search.leader:
            self._scorer.descend(search.leader.model)
        found = self._polish()
        return found.replace(search=found.search.replace(stopped_by="time budget")) if stopped else found

    def _search(self, search: Search, linear: Trial) -> None:
        best: Trial | None = linear
        if self._space.nonlinearities[-1] and not (linear.is_exact and self._space.allows(linear.model)):
            records, given = search.segment(linear.model).records, self._request.model
            sources = self._starts(StartTask(records, linear.model, self._space.curves.shapes, self._convert))
            if isinstance(given, Model):
                sources.insert(0, iter([self._convert(given)]))
            best = search.from_starts(linear, sources)
        grown = self._scorer.best(*(trial and search.grown(trial) for trial in dict.fromkeys((best, linear))))
        if grown is not None:
            search.improved(grown)

    def _linear(self) -> Trial:
        """Set up the scorer for the memory that the subspace estimates show, and fit the best of them."""
        objective = self._request.objective
        records = scored_stretch(self._units.records, objective, self._options.samples)
        found = estimates(records, self._space.states, self._plan.first_delays)
        if not found:
            raise PwhkitError(_TOO_FEW)
        longer = max(self._options.samples, _LENGTHS * telling_length(records, found[0]))
        records = stretch(self._units.records, objective, longer, found[0].order)
        skip = self._plan.skip(records, found[0])
        self._scorer = Scorer(self._space, records, objective, skip, self._budget, self._table.add)
        if (best := self._scorer.best(*(self._scorer.descend(model) for model in found))) is None:
            raise PwhkitError(_TOO_FEW)
        return best

    def _starts(self, task: StartTask) -> list[Iterator[StateSpace]]:
        reasons = [starter.declines(task) for starter in self._starters]
        if reasons and all(reasons):
            raise pwhkit.DeclinedError(f"The starter {self._starters[0].name!r} declines: {reasons[0]}.")
        pairs = zip(self._starters, reasons, strict=True)
        return [_checked(starter, task, self._rng) for starter, reason in pairs if not reason]

    def _convert(self, model: Model) -> StateSpace:
        return self._units.convert(as_state_space(model).delayed(-self._plan.delay))

    def _best(self) -> StateSpace:
        if self._table.best is None:
            raise PwhkitError(_TOO_FEW)
        return self._table.best.model

    def _polish(self) -> Fit:
        """Fit the chosen form to all samples, unless that makes it diverge, and then with the user's refiner."""
        request, records = self._request, self._units.records
        if diverges(self._best(), records):  # the records may hold louder parts than the stretch
            safe = self._table.best_of(lambda model: not diverges(model, records))
            if safe is not None:
                self._table.choose(self._scorer, safe)
        model = self._best()
        log.info("Polishing %d parameters on all samples", model.parameter_count)
        trial = self._scorer.polished(model, records)
        if trial is not None and not diverges(trial.model, records):
            model = trial.model
        found = self._fit(model, converged=trial is not None and trial.converged, final=True)
        if request.refiner is None or request.refiner == OutputError():
            return found
        options = {name: getattr(request, name) for name in _REFINING}
        refined = pwhkit.refine(found.system.delayed(-self._plan.delay), self._records, **options)
        return found.replace(system=refined.system.delayed(self._plan.delay), converged=refined.converged)

    def _fit(self, model: StateSpace, converged: bool, final: bool = False) -> Fit:
        """Return a model in the data's units."""
        units, notes = self._units, []
        if final:
            notes = [_DIVERGES] if diverges(model, units.records) else []
            model = edits.as_reported(model, units.records, -units.input_shift / units.input_scale)
        search = pwhkit.Search(candidates=self._table.candidates(units.output_scale), notes=notes)
        system = units.restore(model).delayed(self._plan.delay)
        return Fit(system=system, converged=converged, objective=self._request.objective, search=search)


def _sizes(given: int | None, least: int, most: int) -> range:
    return range(least, most + 1) if given is None else range(given, given + 1)


def _starter(choice: Any) -> Starter:
    if not isinstance(choice, Starter):
        options = {"name": choice} if isinstance(choice, str) else dict(choice)
        choice = pwhkit.plugin(Starter.role, options.pop("name", ""), **options)
    if getattr(choice, "family", None) != StateSpace.name:
        raise PwhkitError(f"The starter {choice.name!r} is not for this family. It needs family = {StateSpace.name!r}.")
    return choice  # type: ignore[no-any-return]


def _checked(starter: Starter, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
    """Yield a starter's models, and name it if it fails."""
    try:
        for model in starter.starts(task, rng):
            if not isinstance(model, StateSpace) or model.ports != task.linear.ports:
                raise TypeError(f"it must yield a StateSpace with {task.linear.ports}, not {model!r:.80}")
            yield model
    except Exception as error:
        raise PluginError(f"The starter {starter.name!r} failed: {type(error).__name__}: {error}") from error
