"""Poles that may stand for drift or an integrator."""

import numpy as np

from pwhkit import Model

_SLOW = 60  # a time constant of over this part of a record rings for a twentieth of it


def has_slow_pole(model: Model, samples: int) -> bool:
    """Whether a pole lies near z = 1. A lightly damped mode at a higher frequency is not slow."""
    blocks = graph.filters.values() if (graph := model.graph()) else ()
    return any((np.abs(1 - np.roots(block.a)) < _SLOW / samples).any() for block in blocks)
