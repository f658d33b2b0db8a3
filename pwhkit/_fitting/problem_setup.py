"""What an `OutputProblem` settles before it starts: the form of the filters, the transient, and the layout of x."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._model.parameters import map_leaves
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_SKIPPABLE = 20  # a transient is skipped if the record is this many times as long, and estimated if not


def normalized(model: Model, hold_delay: bool) -> Model:
    """Return the model with a[0] = 1 in each filter. An FIR filter's delay becomes taps, unless it is to be held."""

    def normalize(_: str, leaf: Any) -> Any:
        if isinstance(leaf, Filter) and leaf.is_fir and leaf.delay and not hold_delay:
            leaf = Filter.from_taps(leaf.b, leaf.a)
        return leaf.scaled(1.0) if isinstance(leaf, Filter) and leaf.a[0] != 1 else leaf

    changed: Model = map_leaves(model, normalize)
    return changed


def transient_plan(
    model: Model, u: Array, shortest: int, skip: int | None, estimate_states: bool | None
) -> tuple[int, bool]:
    """Return how many samples to skip, and whether to estimate initial states. What is None is chosen.

    `u` is a typical input, and `shortest` the length of the shortest record.
    """
    if skip is None or estimate_states is None:
        ringing = model.memory(u=u) - min(model._shift, 0)
        if estimate_states is None:
            estimate_states = ringing > (shortest // _SKIPPABLE if skip is None else skip)
        if skip is None:
            skip = 0 if estimate_states else ringing
    skip = max(model.span, skip)
    if shortest <= skip:
        raise PwhkitError(
            f"Too few samples: a record of {shortest} ends within the model's memory of {skip}. "
            "Use longer records or a shorter memory."
        )
    return skip, estimate_states


def joined_start(
    own: Array, states: Sequence[Array], nuisances: Sequence[Array]
) -> tuple[Array, list[slice], list[slice]]:
    """Return the first x, where each record's state lies in it, and where each trace's amounts of nuisances do.

    The model's `own` parameters come first. Each record then has its state, and amounts of zero for each of its traces.
    """
    channels, parts = len(nuisances) // len(states), [own]
    for record, state in enumerate(states):
        parts.append(state)
        parts += [np.zeros(len(rows)) for rows in nuisances[record * channels : (record + 1) * channels]]
    places = [slice(*ends) for ends in pairwise(accumulate(map(len, parts)))]
    amounts = [place for index, place in enumerate(places) if index % (1 + channels)]
    return np.concatenate(parts), places[:: 1 + channels], amounts
