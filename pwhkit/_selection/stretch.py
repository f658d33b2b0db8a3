"""The samples on which a search runs, when the objective excludes some."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.weighting import Weighting
from pwhkit._numerics.stretch import excited_stretch
from pwhkit._schema.ports import chosen
from pwhkit._schema.record import Record


def scored_stretch(records: Sequence[Record], objective: Objective, samples: int) -> tuple[Record, ...]:
    """Return the `excited_stretch`, or a longer one if most of that is excluded."""
    stretch = excited_stretch(records, samples)
    scored = Weighting(objective, stretch, 0, 1.0).count // records[0].ports.real_outputs
    if samples >= sum(map(len, records)) or 2 * scored >= sum(map(len, stretch)):
        return stretch
    return scored_stretch(records, objective, 2 * samples)


def masked(records: Sequence[Record], objective: Objective, signal: Literal["u", "y"] = "y") -> list[Record]:
    """Return the records with a signal at its mean wherever it is excluded, for starts that know no objective."""
    masks = Weighting(objective, records, 0, 1.0).scored[:: records[0].ports.real_outputs]
    pairs = list(zip(records, masks, strict=True))
    kept = np.concatenate([getattr(record, signal)[scored] for record, scored in pairs])
    if not len(kept):
        raise PwhkitError("Too few samples: the objective excludes all of them. Exclude fewer.")
    return [r.replace(**{signal: chosen(scored, getattr(r, signal), kept.mean(axis=0))}) for r, scored in pairs]
