"""Whether the search's winner really predicts better than a linear model.

The score refits by one Gauss-Newton step, which on a short record misses how much a model owes to a single event.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Model, Record, System
from pwhkit.numerics import effective_samples
from pwhkit.selection import FOLDS, CandidateTable, advantage, held_out_errors
from pwhkit_plugins.selectors.edits import GAIN, assemble, filters
from pwhkit_plugins.selectors.nonlinearity_moves import straightened
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_BY_CHANCE = 2.0  # standard errors of a gain on held-out samples
_LONG = 1_000  # independent samples of the output, with which one step is as good as a refit
_CLEAR = 2.0  # a ratio of held-out errors that chance does not give on informative records
_FEWEST_SETTINGS = 5  # of an input that moves in steps: one for each held-out block
_COLOURED = 0.5  # a residual's independent samples, as a share of all
_NO_GAIN = (
    "A nonlinear model fitted these records more closely, but did not predict held-out parts of them better than "
    "chance, so the linear model is returned. Record for longer, at more input levels, or give the degrees."
)


class Outcome(NamedTuple):
    """Notes for the user, and whether the chosen model is the baseline's own, which must not be refitted."""

    notes: tuple[str, ...] = ()
    is_baseline: bool = False


def check_against_linear(
    scorer: Scorer, space: Space, table: CandidateTable[System], baseline: Callable[[Sequence[Record], Model], Model]
) -> Outcome:
    """Enter the baseline's model, and let a nonlinear winner stand only if it beats the best linear candidate."""
    if table.best_of(lambda system: bool(system.branches) and _is_linear(system)) is None:
        return Outcome()  # the request rules them out, and a mere offset is no substitute
    winner, known = table.best, table.best_of(_is_linear)
    if winner is None or known is None or winner.is_exact:
        return Outcome()
    nonlinear = not _is_linear(winner.model)
    if nonlinear and scorer.independent_samples >= _LONG:
        return Outcome()
    linear = scorer.fit(known.model)
    if linear is None or (scorer.is_informative and linear.held_out > _CLEAR * winner.held_out):
        return Outcome()
    given = _candidate(baseline(scorer.records, linear.model), space) if _is_open(space, linear.model) else None
    refitted = None if given is None else scorer.fit(given)
    linear = scorer.best(linear, refitted) or linear
    nonlinear = nonlinear and scorer.score(winner) < scorer.score(linear)
    doubtful = _may_follow_wander(scorer, linear)
    errors = held_out_errors(scorer, [linear.model]) if nonlinear or doubtful else None
    if errors is None:
        return Outcome()
    starts = [straightened(scorer, winner.model), winner.model] if nonlinear and _has_enough_steps(scorer) else []
    curved = held_out_errors(scorer, starts) if starts else None
    if _is_better(curved, errors) or (_has_enough_levels(scorer) and _is_mostly_far_better(curved, errors)):
        return Outcome()
    notes, unchanged = (_NO_GAIN,) if nonlinear else (), None
    if doubtful and given and refitted and not _is_better(errors, held_out_errors(scorer, [refitted.model])):
        unchanged = scorer.fit(given, steps=0)
    table.choose(scorer, unchanged or linear)
    return Outcome(notes, is_baseline=unchanged is not None)


def _is_linear(system: System) -> bool:
    return all(set(branch.nonlinearity.power_series() or ()) == {1} for branch in system.branches)


def _is_better(errors: Array | None, others: Array | None) -> bool:
    return errors is not None and (others is None or advantage(errors, others) > _BY_CHANCE)


def _is_mostly_far_better(errors: Array | None, others: Array) -> bool:
    """Whether most held-out blocks are clearly better. The others may each hold an event that no other shows."""
    if errors is None:
        return False
    own, theirs = ([block @ block for block in np.array_split(part, FOLDS)] for part in (errors, others))
    return bool(np.count_nonzero(_CLEAR * np.array(own) > theirs) <= FOLDS // 2)


def _has_enough_steps(scorer: Scorer) -> bool:
    """Whether held-out blocks can test a curve. After a few steps, each only repeats a level that the fit has seen."""
    return sum(1 + int(np.count_nonzero(np.diff(record.u))) for record in scorer.records) >= _FEWEST_SETTINGS


def _has_enough_levels(scorer: Scorer) -> bool:
    """Whether the input shows a curve. Between a few levels, its shape is a guess."""
    return len(np.unique(np.concatenate([record.u for record in scorer.records]))) >= _FEWEST_SETTINGS


def _is_open(space: Space, linear: System) -> bool:
    """Whether the output has a linear response, for which the request allows any filter."""
    return bool(linear.branches and space.sides) and space.poles and space.free_filters and space.free_delay


def _candidate(model: Model, space: Space) -> System | None:
    """Return a baseline's model with its filter on a side that the structure has, if it is one linear branch."""
    if not isinstance(model, System) or len(model.branches) != 1 or not _is_linear(model) or model.delay < 0:
        return None
    (branch,) = model.branches
    front, back = filters(branch)
    joined = front.replace(b=np.convolve(front.b, back.b), a=np.convolve(front.a, back.a))
    pair = [joined if side == space.sides[0] else GAIN for side in (0, 1)]
    system = model.replace(branches=(assemble(branch.front.delay, pair, branch.nonlinearity),))
    return system if space.allows(system) else None


def _may_follow_wander(scorer: Scorer, linear: Trial) -> bool:
    """Whether least squares may have spent slow poles and initial states on noise, which the baseline avoids."""
    coloured = effective_samples(linear.errors) < _COLOURED * scorer.samples
    return coloured and scorer.objective.is_plain and not scorer.is_informative
