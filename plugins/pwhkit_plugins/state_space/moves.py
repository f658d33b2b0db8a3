"""The neighbours of a fitted model. Each move lists its candidates, and a race on a short segment picks one."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from pwhkit.numerics import Subspace, from_real_channels
from pwhkit.selection import LagrangeMultiplierTest
from pwhkit_plugins.state_space import edits
from pwhkit_plugins.state_space.additions import Additions
from pwhkit_plugins.state_space.curves import matched
from pwhkit_plugins.state_space.forms import separated
from pwhkit_plugins.state_space.linear import horizons
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.space import Space, Trial
from pwhkit_plugins.state_space.truncation import truncations

_NEW_NONLINEARITIES = 4  # that are fitted, since their ranking before a fit is rough
_SMALL_ORDER = 6  # up to which dropping states one by one is quick enough
_FEW = 2  # candidates of the other moves that are fitted


class Moves:
    """Each move takes a fit on the segment, and yields models."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self.growing = (self.add_nonlinearity, self.add_state, self.add_mode, self.enlarge_curve)
        """The moves that add parameters."""

    def add_nonlinearity(self, trial: Trial) -> Iterator[StateSpace]:
        if len(trial.model.nonlinearities) < self._space.nonlinearities[-1]:
            found = _additions(trial).nonlinearities(self._space.curves.shapes, self._rng)
            yield from islice(found, _NEW_NONLINEARITIES)

    def add_state(self, trial: Trial) -> Iterator[StateSpace]:
        if trial.model.order < self._space.states[-1]:
            yield from islice(_additions(trial).states(), _FEW)

    def add_mode(self, trial: Trial) -> Iterator[StateSpace]:
        """Add the two states that best lead from the inputs and the nonlinearities to the residual."""
        model, records, skip = trial.model, trial.problem.records, trial.problem.skip
        if model.order + 2 > self._space.states[-1]:
            return
        sources = [edits.inner_signals(model, [record]).v[skip:, model.order :] for record in records]
        traces, width = trial.problem.residuals(trial.x), model.loop.outputs
        scale = np.concatenate(traces).std() or 1.0
        missing = [from_real_channels(traces[first : first + width]) / -scale for first in range(0, len(traces), width)]
        lengths = horizons([record[skip:] for record in records], 2, len(model.nonlinearities))
        fits = [Subspace(sources, missing, horizon).fit(2) for horizon in lengths]
        for fit in sorted(fits, key=lambda fit: fit.error)[:1]:
            yield edits.with_states(model, fit.a, fit.b, scale * fit.c)

    def drop_states(self, trial: Trial) -> Iterator[StateSpace]:
        """Drop a state, or both of a mode."""
        model, sizes = separated(trial.model)
        pairs = [block.tolist() for block in np.split(np.arange(model.order), np.cumsum(sizes)) if len(block) == 2]
        v = edits.inner_signals(model, trial.problem.records).v
        for choices in ([[state] for state in range(model.order)], pairs):
            if choices and model.order - len(choices[0]) >= self._space.states[0]:
                yield from _nearest(trial, (edits.without_states(model, choice, v) for choice in choices), 1)

    def truncate(self, trial: Trial) -> Iterator[StateSpace]:
        """Drop up to two thirds of the states of a large nonlinear model."""
        model = trial.model
        if model.nonlinearities and model.order > _SMALL_ORDER:
            least = max(self._space.states[0], model.order // 3)
            yield from islice(truncations(model, trial.problem.records, least), _FEW)

    def drop_nonlinearity(self, trial: Trial) -> Iterator[StateSpace]:
        model, count = trial.model, len(trial.model.nonlinearities)
        if count > self._space.nonlinearities[0]:
            v = edits.inner_signals(model, trial.problem.records).v
            yield from _nearest(trial, (edits.without_nonlinearity(model, r, v) for r in range(count)), _FEW)

    def enlarge_curve(self, trial: Trial) -> Iterator[StateSpace]:
        return self._other_curves(trial, larger=True)

    def simplify_curve(self, trial: Trial) -> Iterator[StateSpace]:
        yield from _nearest(trial, self._other_curves(trial, larger=False), _FEW + 1)

    def shorten_delay(self, trial: Trial) -> Iterator[StateSpace]:
        if trial.model.delay - 1 in self._space.delays:
            yield edits.retimed(trial.model, later=False)

    def lengthen_delay(self, trial: Trial) -> Iterator[StateSpace]:
        """Also offer it with a state less, which may have stood for the sample of delay."""
        if trial.model.delay + 1 in self._space.delays:
            yield (model := edits.retimed(trial.model, later=True))
            if model.order > self._space.states[0]:
                model = separated(model)[0]
                v = edits.inner_signals(model, trial.problem.records).v
                yield from _nearest(trial, (edits.without_states(model, [i], v) for i in range(model.order)), 1)

    def _other_curves(self, trial: Trial, larger: bool) -> Iterator[StateSpace]:
        model = trial.model
        drives = edits.inner_signals(model, trial.problem.records).z
        for index, (function, z) in enumerate(zip(model.nonlinearities, drives.T, strict=True)):
            centre = float(z.mean())
            for kind in self._space.curves.neighbours(function, larger):
                other, slope = matched(kind, z - centre, function(z))
                yield edits.with_curve(model, index, other, slope, model.bias[index] - centre)


def _additions(trial: Trial) -> Additions:
    return Additions(trial.model, trial.problem.records, LagrangeMultiplierTest(trial.problem, trial.x))


def _nearest(trial: Trial, models: Iterable[StateSpace], count: int) -> list[StateSpace]:
    """Return the models whose outputs are nearest to that of a fit."""
    records = trial.problem.records
    wanted = edits.inner_signals(trial.model, records).y

    def distance(model: StateSpace) -> float:
        return float(np.nan_to_num((edits.inner_signals(model, records).y - wanted).var(axis=0).sum(), nan=np.inf))

    return sorted(models, key=distance)[:count]
