"""A local search over the sizes and kinds of a model."""

from functools import partial

from pwhkit.selection import local_search
from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.edits import with_branch
from pwhkit_plugins.selectors.filter_moves import filter_moves, growing_moves
from pwhkit_plugins.selectors.nonlinearity_moves import converted, nonlinearity_moves
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_RECOVERABLE = 4  # times the error: the loss of a branch that tuning the others may make up for
_RANKING_STEPS = 6  # enough to tell which branch is missed least


def conformed(scorer: Scorer, space: Space, trial: Trial) -> Trial:
    """Return a trial with the kind of nonlinearity that was asked for, in its best size."""
    if all(space.allows_function(branch.nonlinearity) for branch in trial.model.branches):
        return trial
    starts = (converted(scorer, trial.model, function) for function in space.functions or [Spline()])
    return scorer.best(*map(scorer.fit, starts)) or trial


def tuned(scorer: Scorer, space: Space, trial: Trial, work: float, only_grow: bool = False) -> Trial:
    """Return the best model that moves and pruning reach from a trial.

    For one that was tuned on fewer samples, the filters need `only_grow`, by what the further samples can earn.
    """
    count, prune = len(trial.model.branches), partial(pruned, scorer, space)
    of_filters = growing_moves(scorer, space) if only_grow else filter_moves(scorer, space, count)
    return local_search(scorer, prune(trial), [*nonlinearity_moves(scorer, space, count), *of_filters], work, prune)


def without_spare_branch(scorer: Scorer, space: Space, trial: Trial, work: float) -> Trial:
    """Return a model with one branch fewer, if one of its branches only made up for the others' faults."""
    branches = range(len(trial.model.branches))
    rest = scorer.best(*(scorer.fit(with_branch(trial.model, index), steps=_RANKING_STEPS) for index in branches))
    if rest is not None and (rest := scorer.fit(rest.model)) is not None and rest.error < _RECOVERABLE * trial.error:
        rest = tuned(scorer, space, rest, work)
    return rest if rest is not None and scorer.beats(rest, trial) else trial
