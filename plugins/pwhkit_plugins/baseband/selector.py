"""The search for a baseband model."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field

from pwhkit import Fit, PwhkitError, Record, Request, Search, Selector, Standardized, time_left
from pwhkit.selection import (
    CandidateTable,
    OutOfTimeError,
    Scorer,
    Trial,
    WorkBudget,
    local_search,
    masked,
    scored_stretch,
)
from pwhkit_plugins.baseband.alignment import main_delay
from pwhkit_plugins.baseband.dither import dithered
from pwhkit_plugins.baseband.envelope import HIGHEST_POWER
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.moves import Moves
from pwhkit_plugins.baseband.remarks import remarks
from pwhkit_plugins.baseband.space import Space
from pwhkit_plugins.baseband.starts import memory_polynomial, one_branch

log = logging.getLogger("pwhkit")

_FEWEST_SAMPLES = 100  # which leave a few lags of room, and samples to hold out
_LOOKAHEAD, _SKIP = 24, 320  # the most room before the main path, and in all
_LOOKAHEAD_SHARE, _SKIP_SHARE = 1 / 16, 1 / 8  # the same in shares of a short record
_TUNING_SAMPLES = 100_000  # more would hardly change the sizes, and only the polish needs them
_SEARCH_WORK, _TUNING_WORK = 9e6, 2e6  # in the units of `WorkBudget`
_STEPS, _LONG_STEPS = 8, 4  # of a descent, on short and on long records
_LONG = 40_000  # real values, beyond which steps are dear and starts are good
_DITHER = 0.01  # of the error, which costs a model 0.04 dB at the most if it is as tame outside the band as within
_FAR_BETTER, _MOST_LEVELS = 0.3, 4  # a model with this share of the error is held back by the dither, which is lowered
_PRECISE = 1e-8  # an error of −80 dB, which no receiver resolves. On computed records, terms would go on being added.
_CLOSE = 1.03  # of the leader's error
_POLISH_SHARE = 0.2  # of a time budget
_UNUSED = ("order", "estimator", "weights", "starts", "integrators")


class BasebandSelector(Selector):
    """Grows a baseband model term by term, from one branch and from a memory polynomial.

    `branches`, `memory` and `degrees` are bounds, and `nonlinearity` may be "polynomial" or "spline".
    """

    name = "baseband"
    any_model = True
    max_branches: int = Field(8, ge=1, description="The most branches, unless `branches` is given.")
    effort: float = Field(1.0, gt=0, le=100, description="Scales the work allowed.")
    samples: int = Field(12_000, ge=500, description="The length of the stretch on which the search runs.")

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        if not issubclass(request.kind, Baseband):
            return f"it finds baseband models, for complex records, and a {request.kind.name!r} was asked for"
        if unused := [name for name in _UNUSED if getattr(request, name)]:
            return f"{unused[0]} does not apply to a baseband model. Leave it out"
        if not request.structure.unconstrained:
            return f"the structure {request.structure.name!r} is one of real branches. Leave it out"
        if request.nonlinearity and request.nonlinearity.name not in ("polynomial", "spline"):
            return f"an envelope is a polynomial or a spline, not a {request.nonlinearity.name!r}"
        if request.degrees and max(request.degrees) > HIGHEST_POWER:
            return f"the highest degree is {HIGHEST_POWER}"
        return None

    def select(self, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
        if (shortest := min(map(len, records))) < _FEWEST_SAMPLES:
            raise PwhkitError(
                f"Too few samples: a record has {shortest}, and choosing a baseband model needs {_FEWEST_SAMPLES}. "
                "Record more."
            )
        return _Selection(self, masked(records, request.objective), request, keep).run()


class _ShortDescents(Scorer[Baseband]):
    """Nearly dependent taps make a descent creep. The next move's Gauss-Newton step goes further."""

    def fit(
        self, model: Baseband, steps: int = _STEPS, incumbent: Trial[Baseband] | None = None, prunable: int = 0
    ) -> Trial[Baseband] | None:
        return super().fit(model, min(steps, _LONG_STEPS if self.samples > _LONG else _STEPS), incumbent, prunable)


class _Selection:
    """One run: search on a stretch, tune on a longer one, and polish on everything."""

    def __init__(
        self, options: BasebandSelector, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]
    ):
        self._options, self._request, self._rng = options, request, np.random.default_rng(request.seed)
        main = main_delay(records)
        shortest = min(map(len, records)) - abs(main)
        self._delay = main - min(_LOOKAHEAD, int(_LOOKAHEAD_SHARE * shortest))
        if request.delay is not None:  # nothing may come before the delay that was given
            main, self._delay = max(main, 0), max(self._delay, 0)
        self._main = main - self._delay
        self._units = Standardized([record.aligned(self._delay) for record in records], centre=False)
        self._space = Space(request, options.max_branches, min(_SKIP, int(_SKIP_SHARE * shortest)))
        self._table = CandidateTable[Baseband](lambda: keep(self._fit()))
        reserve = _POLISH_SHARE * time_left() if request.time_budget else 0.0
        self._budget = WorkBudget(lambda: self._table.best is not None and time_left() <= reserve)

    def run(self) -> Fit:
        finished = False
        with suppress(OutOfTimeError):
            self._search()
            finished = True
        if self._table.best is None:
            raise PwhkitError("Too few samples for a baseband model. Record more, or exclude fewer.")
        self._budget.expired = lambda: False  # the time for the polish was kept in reserve
        self._space.fits_states = True
        fit = self._fit(self._polished(self._table.best.model, self._table.best.error))
        return fit if finished else fit.replace(search=fit.search.replace(stopped_by="time budget"))

    def _polished(self, model: Baseband, error: float) -> Trial[Baseband] | None:
        """Fit the chosen terms to all samples, and again for as long as that allows far less dither."""
        best = None
        for _ in range(_MOST_LEVELS):
            records = self._dithered(self._units.records, error)
            trial = _ShortDescents(self._space, records, self._request.objective, model.span, self._budget).fit(model)
            if trial is None or trial.error >= _FAR_BETTER * error:
                return trial or best
            best, model, error = trial, trial.model, trial.error
        return best

    def _dithered(self, records: Sequence[Record], error: float) -> list[Record]:
        return dithered(records, self._main, _DITHER * error, self._rng)

    def _scorer(self, records: Sequence[Record], error: float) -> Scorer[Baseband]:
        """Return a scorer for models of about this mean square error."""
        objective, skip = self._request.objective, self._space.skip
        return _ShortDescents(
            self._space, self._dithered(records, error), objective, skip, self._budget, self._table.add
        )

    def _grown(
        self, scorer: Scorer[Baseband], start: Trial[Baseband] | None, work: float, branches: bool = True
    ) -> None:
        moves = Moves(scorer, self._space, self._rng)
        if start is not None:
            order = [moves.resize, moves.resize, moves.add_branch] if branches else [moves.resize]
            local_search(scorer, start, order, self._options.effort * work)

    def _search(self) -> None:
        space, table, samples = self._space, self._table, self._options.samples
        short, long = (
            scored_stretch(self._units.records, self._request.objective, count)
            for count in (samples, max(_TUNING_SAMPLES, samples))
        )
        polynomial = memory_polynomial(short, space, self._main)
        rough = _ShortDescents(space, short, self._request.objective, space.skip, self._budget).fit(polynomial)
        error = rough.error if rough else 1.0
        scorer = self._scorer(short, error)
        self._grown(scorer, scorer.fit(one_branch(short, space, self._main)), _SEARCH_WORK)
        polynomial = memory_polynomial(scorer.records, space, self._main)
        leader = table.best
        challenger = scorer.fit(polynomial) if space.allows(polynomial) else None
        # With its many branches, the memory polynomial is worth a search only if it is about as accurate already.
        is_close = challenger is not None and (leader is None or challenger.held_out <= _CLOSE * leader.held_out)
        if is_close:
            self._grown(scorer, challenger, _SEARCH_WORK / 2)
        for _ in range(_MOST_LEVELS):
            if table.best is None or not _PRECISE < table.best.error < _FAR_BETTER * error:
                break
            error = table.best.error
            scorer = self._scorer(short, error)
            self._grown(scorer, scorer.fit(table.best.model), _SEARCH_WORK / 4)
        if table.best is not None and sum(map(len, long)) > sum(map(len, short)):
            log.info("Tuning on %d samples", sum(map(len, long)))
            scorer = self._scorer(long, table.best.error)
            self._grown(scorer, scorer.fit(table.best.model), _TUNING_WORK, branches=False)
        if is_close:
            self._prefer(scorer, polynomial)

    def _prefer(self, scorer: Scorer[Baseband], polynomial: Baseband) -> None:
        """Choose the memory polynomial, unless the leader is ahead by more than picking its terms would explain."""
        leader, challenger = self._table.best, scorer.fit(polynomial)
        if leader is not None and challenger is not None:
            optimism = scorer.penalty * leader.model.parameter_count
            if challenger.held_out <= leader.held_out * np.exp(optimism):
                self._table.choose(scorer, challenger)

    def _fit(self, polished: Trial[Baseband] | None = None) -> Fit:
        best = polished or self._table.best
        assert best is not None
        model = best.model.canonical().bounded([record.u for record in self._units.records])
        notes = tuple(remarks(model, self._units.records)) if polished else ()
        return Fit(
            system=self._units.restore(model).delayed(self._delay),
            converged=best.converged,
            objective=self._request.objective,
            search=Search(candidates=self._table.candidates(self._units.output_scale), notes=notes),
        )
