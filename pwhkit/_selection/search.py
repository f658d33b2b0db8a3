"""The race among starts, and the local search from its winner."""

from collections.abc import Callable, Iterable, Sequence

from pwhkit._selection.scorer import Scorer
from pwhkit._selection.trial import M, Trial

_FIRST_ROUND = 10  # steps, after which starts in the wrong basin already trail
_MOST_PASSES = 8  # over the moves; a bound for fits so cheap that the work allowed would never run out
_SMALL_GAIN = 0.7  # penalties. A smaller gain does not make the moves that failed worth another try.
_LARGE_GAIN = 0.2  # in score, or a fifth of the error: the model is still far off, which earns more work


def race(scorer: Scorer[M], starts: Iterable[M], samples: int) -> Trial[M] | None:
    """On a segment of `samples`, descend a little from every start and on from the best third. Refit the winner."""
    segment = scorer.segment(samples)
    ranked = segment.ranked(segment.fit(model, _FIRST_ROUND) for model in starts)
    winner = segment.best(*(segment.fit(trial.model) for trial in ranked[: len(ranked) // 3 + 1]))
    return None if winner is None else scorer.fit(winner.model)


def local_search(
    scorer: Scorer[M],
    best: Trial[M],
    moves: Sequence[Callable[[Trial[M]], M | None]],
    work: float,
    prune: Callable[[Trial[M], Trial[M]], Trial[M]] = lambda trial, incumbent: trial,
) -> Trial[M]:
    """Fit each move's model, prune it, and keep it if it scores better, until no move helps or `work` is spent.

    A move returns a neighbour of the best model, or None. `prune` also gets the incumbent, which it has to beat.
    """
    limit, failures = scorer.budget.spent + work, 0
    for move in [*moves] * _MOST_PASSES:
        if failures == len(moves) or scorer.budget.spent > limit:
            break
        failures += 1
        if (model := move(best)) is None:
            continue
        added = max(model.parameter_count - best.model.parameter_count, 0)
        if added and best.is_exact:
            continue
        found = scorer.fit(model, incumbent=best, prunable=added + 1)
        if found is not None and scorer.beats(found := prune(found, best), best):
            gain, best = scorer.score(best) - scorer.score(found), found
            if gain >= _SMALL_GAIN * scorer.penalty:
                failures = 0
            if gain > _LARGE_GAIN:
                limit = max(limit, scorer.budget.spent + work / 2)
    return best
