"""Missing samples."""

from collections.abc import Sequence

import numpy as np

from pwhkit import PwhkitError, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import spans_of
from pwhkit_plugins.screens._exclusion import Masks, bridged_inputs, exclusion
from pwhkit_plugins.screens._wording import count, covered, where


class Gaps(Screen):
    """Samples that are NaN or infinite, in either signal."""

    name = "gaps"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        inputs = [~np.isfinite(record.u) for record in records]
        if all(mask.all() for mask in inputs):
            raise PwhkitError("Too few samples: every sample of the input is missing. Check the channel.")
        return _repair(records, inputs, None)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        inputs = bridged_inputs(earlier)
        return _repair(trial.records, inputs, trial) if inputs else earlier


def _repair(records: Sequence[Record], inputs: Masks, trial: TrialFit | None) -> Repair | None:
    outputs = [~np.isfinite(record.y) for record in records]
    reasons = [
        f"The {name} lacks {count(covered(spans), 'sample')}, {where(spans, records)}."
        for name, spans in (("input", spans_of(inputs)), ("output", spans_of(outputs)))
        if spans
    ]
    return exclusion("gaps", " ".join(reasons), outputs, records, inputs, trial) if reasons else None
