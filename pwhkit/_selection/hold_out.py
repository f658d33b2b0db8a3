"""Cross-validation by real refits, for records too short for its one-step approximation."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pwhkit._numerics.signals import lagged_products
from pwhkit._schema.base import Array
from pwhkit._schema.spans import Span
from pwhkit._selection.scorer import Scorer
from pwhkit._selection.trial import M

FOLDS = 5  # each refit then sees most of the record, and each block is long enough to hold whole responses
_STEPS = 15  # of a refit, which starts near its minimum


def held_out_errors(scorer: Scorer[M], starts: Sequence[M]) -> Array | None:
    """Return the errors of free runs on the scored samples, each block's by a fit to the other blocks.

    What those leave undetermined keeps the value of the start, and a start that was fitted to all samples knows the
    held-out ones. So each fit is from the first of the `starts`, unless a later one fits clearly better.
    None means that some fit failed.
    """
    whole, blocks = scorer.under(scorer.objective), []
    edges = np.linspace(0, sum(len(record) - scorer.skip for record in scorer.records), FOLDS + 1).astype(int)
    for first, stop in pairwise(edges.tolist()):
        excluded = (*scorer.objective.excluded, *_spans(scorer, first, stop))
        fold, best = scorer.under(scorer.objective.replace(excluded=excluded)), None
        for trial in (fold.fit(start, _STEPS) for start in starts):
            if fold.score(trial) + fold.penalty < fold.score(best):
                best = trial
        # Without a step, only initial states and nuisances are fitted. They belong to the records, not to the model.
        if best is None or (run := whole.fit(best.model, steps=0)) is None:
            return None
        blocks.append(np.concatenate(run.errors)[first:stop])
    return np.concatenate(blocks)


def _spans(scorer: Scorer[M], first: int, stop: int) -> list[Span]:
    """Return where the samples first:stop lie, counted through all records without their skipped starts."""
    spans = []
    for index, record in enumerate(scorer.records):
        number, origin, _ = record._place or (index, 0, 0)
        length, origin = len(record) - scorer.skip, origin + scorer.skip
        if max(first, 0) < min(stop, length):
            spans.append(Span(number, origin + max(first, 0), origin + min(stop, length)))
        first, stop = first - length, stop - length
    return spans


def advantage(errors: Array, others: Array) -> float:
    """Return by how many standard errors the mean square of `errors` is below that of `others`.

    This is Diebold and Mariano's statistic (1995), Σ d / √(Σₖ cₖ) for d = others² − errors². The sums cₖ of its centred
    products at lag k count in both directions, up to the first that is not positive.
    """
    gains = np.square(others) - np.square(errors)
    centred = gains - gains.mean()
    products = lagged_products(centred, centred, len(gains) // FOLDS + 1)
    positive = products[: np.argmax(np.append(products, 0.0) <= 0)]
    return float(gains.sum() / np.sqrt(2 * positive.sum() - positive[0])) if len(positive) else 0.0
