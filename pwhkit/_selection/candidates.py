"""The models that a search has tried, and the best of them."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic

from pwhkit._fitting.refinement import Candidate
from pwhkit._schema.traces import geometric_mean
from pwhkit._selection.scorer import Scorer
from pwhkit._selection.trial import M, Scored

log = logging.getLogger("pwhkit")


class CandidateTable(Generic[M]):
    """Keeps the best fit of each form of model under each scorer. `best` is the leader under the latest scorer."""

    def __init__(self, on_best: Callable[[], None] = lambda: None) -> None:
        self._on_best = on_best
        self._entries: dict[Scorer[M], dict[str, Scored[M]]] = {}
        self.best: Scored[M] | None = None

    def add(self, scorer: Scorer[M], fit: Scored[M]) -> None:
        """Enter a fit, if it is of a form that the user allows."""
        # A search that is cut short must not end with a mere offset, for want of anything else.
        if not scorer.space.allows(fit.model) or (self.best is None and fit.parameter_count <= 1):
            return
        entries, description = self._entries.setdefault(scorer, {}), scorer.space.describe(fit.model)
        if description not in entries or fit.held_out < entries[description].held_out:
            entries[description] = Scored(fit.model, fit.error, fit.held_out, fit.converged)  # frees the problem
        # The penalty moves as the residual shrinks, so all entries are compared anew.
        leader = min(entries.values(), key=scorer.score)
        if leader is not self.best:
            self.best = leader
            percent, count = 100 * leader.error**0.5, leader.parameter_count
            log.info("Best so far, of %d tried: %.3g %% error with %d parameters", len(entries), percent, count)
            self._on_best()

    def fits(self, scorer: Scorer[M]) -> list[Scored[M]]:
        """Return the best fit of each form under a scorer."""
        return list(self._entries.get(scorer, {}).values())

    def best_of(self, wanted: Callable[[M], bool]) -> Scored[M] | None:
        """Return the best of the wanted models, under the latest scorer that has one."""
        for scorer, entries in reversed(self._entries.items()):
            if fits := [fit for fit in entries.values() if wanted(fit.model)]:
                return min(fits, key=scorer.score)
        return None

    def charge(self, scorer: Scorer[M], factor: Callable[[M], float]) -> None:
        """Raise each held-out error to at least a factor times the fit's own, as far as that could change the lead."""
        entries, charged = self._entries[scorer], set()
        while (name := min(entries, key=lambda name: scorer.score(entries[name]))) not in charged:
            fit = entries[name]
            entries[name] = replace(fit, held_out=max(fit.held_out, fit.error * factor(fit.model)))
            charged.add(name)
        self.best = entries[name]
        self._on_best()

    def choose(self, scorer: Scorer[M], fit: Scored[M]) -> None:
        """End the search with this fit as the best, whatever its score."""
        self.best = self._entries.setdefault(scorer, {})[scorer.space.describe(fit.model)] = fit
        self._on_best()

    def candidates(self, output_scale: Any) -> tuple[Candidate, ...]:
        """Return everything tried, with errors in the output's unit; for several outputs, their geometric mean."""
        return tuple(
            Candidate(
                description=description,
                parameter_count=fit.parameter_count,
                rmse=geometric_mean(output_scale) * fit.error**0.5,
                score=scorer.score(fit),
                samples=scorer.samples,
                chosen=fit is self.best,
            )
            for scorer, entries in self._entries.items()
            for description, fit in entries.items()
        )
