"""A recorder that was overdriven."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Record, Repair, Request, Screen, TrialFit
from pwhkit_plugins.screens._exclusion import exclusion
from pwhkit_plugins.screens._wording import amount, count

_FEWEST = 5  # samples at one extreme value
_PILE_UP = 3  # times as many as at any of the next values: a real limit is blurred by noise, and tails off
_NEXT_VALUES = 5
_MOST = 0.6  # of the samples: an output that is nearly always at its limits is a switch
_ROUNDING = 0.4  # steps of the converter, whose own rounding error is 0.29


class Clipping(Screen):
    """Outputs that pile up at exactly the highest or the lowest value, although the others are noisy.

    Noise is added after a device's own saturation, and before a recorder's. In an output without noise the two cannot
    be told apart, and the limit stays in the model.
    """

    name = "clipping"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        limits = [_limits(record.y) for record in records]
        clipped = [np.isin(record.y, own) for record, own in zip(records, limits, strict=True)]
        share = float(np.concatenate(clipped).mean())
        if not 0 < share <= _MOST:
            return None
        values = " and ".join(amount(value, records[0]) for value in sorted({*np.concatenate(limits).tolist()}))
        samples = count(round(share * sum(map(len, records))), "sample")
        reason = f"The recorder clipped the output at {values}, in {samples} ({100 * share:.2g} %)."
        return exclusion("clipping", reason, clipped, records)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if earlier is None or not earlier.is_active:
            return earlier
        values = np.unique(
            np.concatenate([record.y[scored] for record, scored in zip(trial.records, trial.scored, strict=True)])
        )
        step = float(np.diff(values).min(initial=np.inf))
        return None if trial.is_exact or trial.variance**0.5 < _ROUNDING * step else earlier


def _limits(y: Array) -> list[float]:
    limits = []
    for limit in (y.min(), y.max()):
        if (pile := np.count_nonzero(y == limit)) >= _FEWEST:
            values, counts = np.unique(y, return_counts=True)
            nearest = counts[np.argsort(np.abs(values - limit))[1 : 1 + _NEXT_VALUES]]
            if len(values) > 2 * _NEXT_VALUES and pile > _PILE_UP * nearest.max():
                limits.append(float(limit))
    return limits
