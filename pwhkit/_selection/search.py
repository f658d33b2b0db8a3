"""The race among starts, and the local search from its winner."""

from collections.abc import Callable, Iterable, Sequence

from pwhkit._selection.scorer import Scorer
from pwhkit._selection.trial import M, Trial

_FIRST_ROUND = 10  # steps, after which starts in the wrong basin already trail
_STEPS = 30  # of a move's fit; on a few slow motions, the second half would only follow their noise
_MOST_PASSES = 8  # over the moves; a bound for fits so cheap that the work allowed would never run out
_SMALL_GAIN = 0.7  # penalties. After a smaller gain, the same move is not worth another try.
_MATERIAL_RATIO, _MATERIAL_CUT = 0.95, 4  # a ratio of errors, or parameters removed, after which a move is retried
_LARGE_GAIN = 0.2  # in score, or a fifth of the error: the model is still far off, which earns more work


def race(scorer: Scorer[M], starts: Iterable[M], samples: int) -> Trial[M] | None:
    """On a segment of `samples`, descend a little from every start and on from the best third. Refit the winner."""
    segment, winner = scorer.segment(samples), None
    ranked = segment.ranked(segment.fit_each(starts, _FIRST_ROUND))
    for trial in ranked[: len(ranked) // 3 + 1]:
        winner = segment.best(winner, trial if trial.converged else segment.fit(trial.model, incumbent=winner))
    return winner if winner is None or (segment is scorer and winner.converged) else scorer.fit(winner.model)


def local_search(
    scorer: Scorer[M],
    best: Trial[M],
    moves: Sequence[Callable[[Trial[M]], M | None]],
    work: float,
    prune: Callable[[Trial[M], Trial[M]], Trial[M]] = lambda trial, incumbent: trial,
) -> Trial[M]:
    """Fit each move's model, prune it, and keep it if it scores better, until no move helps or `work` is spent.

    A move returns a neighbour of the best model, or None. `prune` also gets the incumbent, which it has to beat.
    A move that has failed is tried again only once others have changed the model materially.
    """
    limit, failed_on = scorer.budget.spent + work, dict[int, Trial[M]]()
    steps = _STEPS if scorer.is_informative else _STEPS // 2
    for index, move in [*enumerate(moves)] * _MOST_PASSES:
        if scorer.budget.spent > limit:
            break
        if not _has_changed(failed_on.get(index), best):
            continue
        failed_on[index] = best
        if (model := move(best)) is None:
            continue
        added = max(model.parameter_count - best.parameter_count, 0)
        if added and best.is_exact:
            continue
        # Beyond what chance gives it, a larger model must gain what one parameter costs. Pruning may take the others.
        by_chance = int(added / (scorer.samples * scorer.penalty))
        found = scorer.fit(model, steps, best, prunable=max(added - 1 - by_chance, 0) if added else 1)
        if found is not None and scorer.beats(found := prune(found, best), best):
            gain, best = scorer.score(best) - scorer.score(found), found
            if gain >= _SMALL_GAIN * scorer.penalty:
                del failed_on[index]
            if gain > _LARGE_GAIN:
                limit = max(limit, scorer.budget.spent + work)
    return best


def _has_changed(before: Trial[M] | None, now: Trial[M]) -> bool:
    if before is None:
        return True
    removed = before.parameter_count - now.parameter_count
    return now.held_out < _MATERIAL_RATIO * before.held_out or removed >= _MATERIAL_CUT
