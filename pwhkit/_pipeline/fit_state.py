"""A fit under a set of repairs."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.refinement import FamilyScore, Fit
from pwhkit._fitting.standardize import require_excitation
from pwhkit._fitting.weighting import Weighting
from pwhkit._numerics.precision import EXACT, TINY
from pwhkit._numerics.signals import effective_samples
from pwhkit._pipeline.families import with_kind
from pwhkit._pipeline.family_race import race_families
from pwhkit._pipeline.fit_outputs import FitOutputs
from pwhkit._pipeline.repair import Repair, filled, repaired_request, repaired_signals
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.roles import takes_objective
from pwhkit._pipeline.search import refit, search
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record, as_records
from pwhkit._schema.traces import signals_of, traces_of

_CLEARLY_BETTER = 0.9  # a ratio of errors; a search may miss on all the records what it found on a stretch


@dataclass(frozen=True)
class FitState:
    """The user's records and request, each screen's repair, and the latest fit."""

    records: tuple[Record, ...]
    given: Request
    keep: Callable[[FitState], None]
    """Is handed the best state so far during a search."""
    repairs: Mapping[str, Repair | None]
    latest: Fit | None = None
    guide: FitOutputs | None = None
    """An earlier fit, which guesses the excluded samples and the nuisances."""
    searches: dict[str, Fit] = field(default_factory=dict)
    """Those made so far, by the repairs under which they were made. All states of one run share it."""
    families: tuple[FamilyScore, ...] = ()
    """How each fared, if all were tried."""

    @property
    def fit(self) -> Fit:
        """The latest fit, which may have been made under other repairs."""
        assert self.latest is not None
        return self.latest

    @cached_property
    def active(self) -> list[Repair]:
        """The repairs that change the fit."""
        return [repair for repair in self.repairs.values() if repair and repair.is_active]

    @cached_property
    def key(self) -> str:
        """The same for two states that would be fitted alike."""
        return json.dumps([repair.spec() for repair in self.active])

    @cached_property
    def request(self) -> Request:
        """The request with the repairs' arguments."""
        return repaired_request(self.given, self.active)

    @cached_property
    def measured(self) -> tuple[Record, ...]:
        """The records with their signals repaired."""
        return repaired_signals(self.records, self.active)

    @cached_property
    def complete(self) -> tuple[Record, ...]:
        """The same with a guess at every excluded output."""
        guesses = signals_of(self.guide.guesses, self.records[0].ports) if self.guide else None
        return filled(self.measured, self.request.exclude, guesses)

    @cached_property
    def outputs(self) -> FitOutputs:
        """The fit's output and residuals."""
        return FitOutputs(self.fit.system, self.complete, self.objective)

    @property
    def objective(self) -> Objective:
        """What the fit is judged under: the request's objective, with any loss or noise model of the fit's own."""
        asked, own = self.request.objective, self.fit.objective
        if own is None:
            return asked
        added = {name: getattr(asked, name) or getattr(own, name) for name in ("nuisances", "excluded")}
        return own.replace(**added)

    def changed(self, screen: str, repair: Repair | None) -> FitState:
        """Return the state with another repair of one screen's. Nothing is fitted yet."""
        return replace(self, repairs={**self.repairs, screen: repair}, guide=vars(self).get("outputs", self.guide))

    def searched(self) -> FitState:
        """Return the state with a model found anew."""
        if self.key not in self.searches:
            self.searches[self.key] = search(
                *self._task(), lambda fit: self.keep(replace(self, latest=fit)), open_delay=self.given.delay is None
            )
        return replace(self, latest=self.searches[self.key])

    def with_family_chosen(self) -> FitState:
        """Return the state with a search of the best family, which is then the one that is asked for."""

        def keep(fit: Fit) -> None:
            if not self.families:  # after an earlier race, its winner's fit to all the records stands
                self.keep(replace(self, latest=fit))

        records, request = self._task()
        winner = race_families(records, request, keep, self.given.delay is None)
        if self.families and winner.kind is self.given.kind:  # a second race has confirmed the first
            return replace(self, families=winner.scores)
        state = replace(self, given=with_kind(self.given, winner.kind), families=winner.scores, searches={})
        if winner.fit is None:
            return state.searched()
        trial = replace(
            state, latest=winner.fit.replace(search=winner.fit.search.replace(stopped_by=None), objective=None)
        )
        self.keep(trial)
        # The trial's model stands until the search has ended: an interrupt must not return that search's first tries.
        found = replace(replace(state, keep=lambda _: None).searched(), keep=self.keep)
        with suppress(PwhkitError), np.errstate(all="ignore"):
            if trial.outputs.variance < _CLEARLY_BETTER * found.outputs.variance:
                state.searches[state.key] = trial.refitted().fit
        return state.searched()

    def refitted(self) -> FitState:
        """Return the state with the model's values fitted anew, unless that leaves a model that explains nothing.

        A descent can end where huge terms of slow poles and their states cancel, which no other run repeats.
        """
        found = replace(self, latest=refit(self.fit, *self._task()))
        with suppress(PwhkitError), np.errstate(all="ignore"):
            if not found.outputs.variance <= found.outputs.problem.variance:
                return min(self, found, key=lambda state: np.nan_to_num(state.outputs.variance, nan=np.inf))
        return found

    def followed(self) -> FitState:
        """Return the state with the model that follows a change of repairs: the latest, with its values fitted anew.

        If these repairs have had a search before, its model stands unless the latest is better by BIC. A search beside
        a repair that proved needless can find what the first one missed.
        """
        if self.key not in self.searches:
            return self.refitted()
        earlier = self.searched()
        if self.objective.noise is not None:  # the variance of the residual then ranks no models
            return earlier
        refitted = self.refitted()
        with suppress(PwhkitError), np.errstate(all="ignore"):
            samples = effective_samples(refitted.outputs.residuals)
            added = refitted.fit.system.parameter_count - earlier.fit.system.parameter_count
            gain = samples * np.log(earlier.outputs.variance / (refitted.outputs.variance + TINY))
            if gain > np.log(samples) * (added or 1):
                self.searches[self.key] = refitted.fit
                return refitted
        return earlier

    def _task(self) -> tuple[tuple[Record, ...], Request]:
        """A plugin that knows only least squares gets the records as well repaired as the last fit allows."""
        records, request = as_records(self.complete, any_ports=True), self.request
        require_excitation(records)
        if not takes_objective(request.refiner):
            request = request.replace(
                **{part: getattr(self.given, part) for part in ("exclude", "nuisances", "noise_model")}
            )
        if self.request.nuisances:
            records = tuple(map(_without_nuisances, records, self._nuisances(records)))
        return records, request

    def _nuisances(self, records: Sequence[Record]) -> list[Array]:
        """Return the nuisance signals that best explain what the last fit leaves, or else the output."""
        weighting, found = Weighting(self.request.objective, records, 0, 1.0), []
        outputs = traces_of(record.y for record in records)
        for index, (y, rows, scored) in enumerate(zip(outputs, weighting.nuisances, weighting.scored, strict=True)):
            left = y - (self.guide.modelled[index] if self.guide else 0.0)
            usable = scored & self.guide.known[index] if self.guide else scored
            columns = np.vstack([rows[:, usable], np.ones(usable.sum())])
            found.append(np.linalg.lstsq(columns @ columns.T, columns @ left[usable], rcond=EXACT)[0][:-1] @ rows)
        return signals_of(found, records[0].ports)


def _without_nuisances(record: Record, nuisance: Array) -> Record:
    return record.replace(y=record.y - nuisance)
