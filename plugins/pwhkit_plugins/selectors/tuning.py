"""A local search over the sizes and kinds of a model with a given number of branches."""

from collections.abc import Sequence

from pwhkit_plugins.nonlinearities import Spline
from pwhkit_plugins.selectors.bench import EXACT, Bench, Trial
from pwhkit_plugins.selectors.filter_moves import filter_moves
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.shapes import Move, converted, shape_moves
from pwhkit_plugins.selectors.space import Space

_MOST_PASSES = 8


def conformed(bench: Bench, space: Space, trial: Trial) -> Trial:
    """Return a trial with the kind of nonlinearity that was asked for."""
    if all(space.allows_function(branch.nonlinearity) for branch in trial.system.branches):
        return trial
    return bench.fit(converted(bench, trial.system, space.function or Spline())) or trial


def tuned(bench: Bench, space: Space, trial: Trial, allowance: float, moves: Sequence[Move] | None = None) -> Trial:
    """Try each move, prune, and keep what scores better, until no move helps or the allowance of work is spent."""
    if moves is None:
        count = len(trial.system.branches)
        trial, moves = (
            conformed(bench, space, trial),
            [*shape_moves(bench, space, count), *filter_moves(bench, space, count)],
        )
    limit, failures = bench.meter.spent + allowance, 0
    trial = pruned(bench, space, trial)
    for move in list(moves) * _MOST_PASSES:
        if failures == len(moves) or bench.meter.spent > limit:
            break
        failures += 1
        system = move(trial)
        added = 0 if system is None else system.parameter_count - trial.system.parameter_count
        if system is None or (added > 0 and trial.error < EXACT):
            continue
        found = bench.fit(system, rival=trial, spare=max(added, 0) + 1)
        if found is not None:
            found = pruned(bench, space, found, trial)
            if bench.beats(found, trial):
                trial, failures = found, 0
    return trial
