"""What a model's branches and its nonlinearity gain, beside what fitting noise would have gained."""

from typing import NamedTuple

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._model.parameters import SIDES
from pwhkit._pwh.model.system import Branch


class Contribution(NamedTuple):
    """What one branch adds to a model, as sums of squares over the scored samples."""

    branch: int
    energy: float
    """Of its output, about the mean."""
    gain: float
    """The rise in the error if it were dropped and the others refitted, to first order."""
    parameters: int


def chance_gain(parameters: int) -> float:
    """Return, in noise levels, the squared error that so many parameters seldom gain from noise alone.

    Fixed regressors would gain a χ² with this many degrees of freedom. A branch is searched for, and gains more:
    this curve lies about three standard deviations above the gains of surplus branches of 8 to 42 parameters.
    """
    return float(parameters * (1.2 + 0.35 * np.log(parameters)) + 3 * parameters**0.5 + 9)


def contributions(model: Linearization, rank: int) -> list[Contribution]:
    """Return each branch's contribution. `rank` is the number of parameters that the data determine."""
    found = []
    for index in range(len(model.system.branches)):
        own = model.x * model.coordinates(index, "back.b")  # the output is linear in these, so J own is the branch's
        overlap, offset = model.matrix @ own, model.to_values[-1]
        energy = float(own @ overlap - (offset @ overlap) ** 2 / model.noise.samples)
        others = model.tangents * (1 - model.coordinates(index))[:, None]
        seen = model.split(others[:, others.any(axis=0)]).seen
        gain = float((1 - 1e-12) * own @ overlap - np.square(overlap @ seen).sum())
        found.append(Contribution(index, energy, max(gain, 0.0), max(rank - seen.shape[1], 1)))
    return found


def likeness(first: Branch, second: Branch) -> float:
    """Return the lesser of the cosines between two branches' front filters and between their back filters."""
    cosines = []
    for side in SIDES:
        length = max(getattr(branch, side).memory(1e-3) for branch in (first, second)) + 1
        one, other = (getattr(branch, side).impulse_response(length) for branch in (first, second))
        cosines.append(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))
    return float(min(cosines))
