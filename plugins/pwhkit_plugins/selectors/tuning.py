"""A local search over the sizes and kinds of a model."""

from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import with_branch
from pwhkit_plugins.selectors.filter_moves import filter_moves
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.shapes import converted, shape_moves
from pwhkit_plugins.selectors.space import Space

_MOST_PASSES = 8
_LEAP = 0.2  # a gain in score that earns more work


def conformed(bench: Bench, space: Space, trial: Trial) -> Trial:
    """Return a trial with the kind of nonlinearity that was asked for."""
    if all(space.allows_function(branch.nonlinearity) for branch in trial.system.branches):
        return trial
    return bench.fit(converted(bench, trial.system, space.function or Spline())) or trial


def tuned(bench: Bench, space: Space, trial: Trial, allowance: float) -> Trial:
    """Try each move, prune, and keep what scores better, until no move helps or the allowance of work is spent."""
    count, limit, failures = len(trial.system.branches), bench.meter.spent + allowance, 0
    moves = [*shape_moves(bench, space, count), *filter_moves(bench, space, count)]
    trial = pruned(bench, space, trial)
    for move in moves * _MOST_PASSES:
        if failures == len(moves) or bench.meter.spent > limit:
            break
        failures += 1
        system = move(trial)
        added = 0 if system is None else max(system.parameter_count - trial.system.parameter_count, 0)
        if system is None or (added and trial.is_exact):
            continue
        if (found := bench.fit(system, rival=trial, spare=added + 1)) is not None:
            found = pruned(bench, space, found, trial)
            if bench.beats(found, trial):
                gain, trial = bench.score(trial) - bench.score(found), found
                failures *= gain < 0.7 * bench.price  # a trifle opens no new moves
                if gain > _LEAP:
                    limit = max(limit, bench.meter.spent + allowance / 2)
    return trial


def thinned(bench: Bench, space: Space, trial: Trial, allowance: float) -> Trial:
    """Return a model with one branch fewer, if one of its branches only made up for the others' faults."""
    branches = range(len(trial.system.branches))
    rest = bench.best(*(bench.fit(with_branch(trial.system, index, None), iterations=6) for index in branches))
    if rest is not None and (rest := bench.fit(rest.system)) is not None and rest.error < 4 * trial.error:
        rest = tuned(bench, space, rest, allowance)
    return rest if rest is not None and bench.beats(rest, trial) else trial
