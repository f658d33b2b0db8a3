"""What a model's parts gain, beside what fitting noise would have gained."""

from typing import NamedTuple

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._model.evidence import Contribution
from pwhkit._numerics.precision import EXACT


def chance_gain(parameters: int) -> float:
    """Return, in noise levels, the squared error that so many parameters seldom gain from noise alone.

    Fixed regressors would gain a χ² with this many degrees of freedom. A block is searched for, and gains more:
    this curve lies about three standard deviations above the gains of surplus blocks of 8 to 42 parameters.
    """
    return float(parameters * (1.2 + 0.35 * np.log(parameters)) + 3 * parameters**0.5 + 9)


class Surplus(NamedTuple):
    """The `Evidence` of a fit. `total` is the output's sum of squares, and `level` what a parameter gains on noise."""

    model: Linearization
    rank: int
    total: float
    level: float

    def contribution(self, part: str, factor: str) -> Contribution:
        """Drop a part and refit the others, to first order.

        The part's output is p = J x_factor. The error rises by ‖p‖² less its projection onto the others' derivatives.
        """
        model = self.model
        own = model.x * model.coordinates(factor)  # the output is linear in these, so J own is the part's
        overlap, offset = model.matrix @ own, model.coordinates("offset")
        energy = float(own @ overlap - (offset @ overlap) ** 2 / (offset @ model.matrix @ offset or 1.0))
        others = model.tangents * (1 - model.coordinates(part))[:, None]
        seen = model.split(others[:, others.any(axis=0)]).seen
        gain = float((1 - EXACT) * own @ overlap - np.square(overlap @ seen).sum())
        parameters = max(self.rank - seen.shape[1], 1)
        return Contribution(energy / (self.total or 1.0), gain > self.level * chance_gain(parameters))
