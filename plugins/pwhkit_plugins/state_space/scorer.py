"""The scorer of the state-space search."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Objective, Record, selection
from pwhkit_plugins.state_space.forms import search_form
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.pruning import prunable
from pwhkit_plugins.state_space.space import Space, Trial, has_diverged

_MOST_VALUES = 6e7  # of the Jacobians of one descent. Several outputs are weighed anew, and each time it goes on.
_FEWEST_STEPS = 2  # of a descent, however large the model
_SAMPLES_PER_STATE = 100  # in each piece of a stretch, whose initial state may have to be estimated
_TAMED_STEPS = 4  # the splines match the polynomials on the samples
_DIED_AWAY = 1e-4  # what is left of a transient that needs no initial state
_MOVED = 0.02  # of the cost: a descent that gains more has left its first initial states behind


class Scorer(selection.Scorer[StateSpace]):
    """Fits in the coordinates of the search, on stretches whose pieces are long enough for the order."""

    space: Space

    def fit(
        self, model: StateSpace, steps: int = 30, incumbent: Trial | None = None, prunable: int = 0
    ) -> Trial | None:
        """Descend from a model as it is. One that is charged for its initial states is scored anew.

        The charge for lasting transients compares with the states at the start, and a descent changes their meaning.
        """
        affordable = int(_MOST_VALUES / (self.samples * model.parameter_count * model.loop.outputs**0.5))
        most = min(steps, max(affordable, _FEWEST_STEPS))
        trial = super().fit(model, most, incumbent, prunable)
        if trial is None or most <= _FEWEST_STEPS or not len(trial.problem.states):
            return trial
        if trial.problem.cost(trial.x) > (1 - _MOVED) * trial.problem.cost(trial.problem.start):
            return trial
        if not self.space.may_follow_drift(trial.model, min(map(len, self.records))):
            return trial
        return self.best(trial, super().fit(trial.model, min(most, 1)))

    def descend(self, model: StateSpace, steps: int = 30, incumbent: Trial | None = None) -> Trial | None:
        """Bring a model into the form of the search, and fit it. Where its polynomials run away, try splines."""
        start = search_form(model, self.records) if model.is_stable and model.delay >= 0 else None
        trial = None if start is None else self.fit(start, steps, incumbent, prunable(start) // 2)
        if trial is None or not has_diverged(trial) or not (tamed := self.space.tamed(trial.model, self.records)):
            return trial
        return self.best(trial, self.descend(tamed, min(steps, _TAMED_STEPS), incumbent))

    def polished(self, model: StateSpace, records: Sequence[Record]) -> Trial | None:
        """Fit a chosen model to other records, leaving out only the samples that its own memory needs."""
        skip = max(model.span, min(model.memory(_DIED_AWAY), self.skip))
        return Scorer(self.space, records, self.objective, skip, self.budget).fit(model)

    def part(self, samples: int, order: int) -> "Scorer":
        """Return a scorer for rough work on a segment of about this length."""
        records = stretch(self.records, self.objective, samples, order)
        if sum(map(len, records)) == sum(map(len, self.records)):
            return self
        segment = Scorer(self.space, records, self.objective, self.skip, self.budget)
        segment.penalty = self.segment(samples).penalty
        return segment


def stretch(records: Sequence[Record], objective: Objective, samples: int, order: int) -> tuple[Record, ...]:
    """Return the `scored_stretch`, taken from so few of the most excited records that its pieces suit the order."""
    ranked = sorted(records, key=lambda record: -float(record.u.std()))
    filling = int(np.searchsorted(np.cumsum([len(record) for record in ranked]), samples)) + 1
    count = max(samples // (_SAMPLES_PER_STATE * order), filling)
    return selection.scored_stretch(records if count >= len(records) else ranked[:count], objective, samples)
