"""Whether records start from rest."""

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array

_STATE_GAIN = 20  # noise variances that a few free states seldom gain from noise alone
_DEVIATIONS = 4  # of the chi-square sum over the k samples that only one fit scores, whose variance is 2 k


def rest_suffices(from_rest: OutputProblem, x: Array, unknown_state: OutputProblem, fitted: Array) -> bool:
    """Return whether a fit from rest is as good as one that skips or estimates the transient, but for chance.

    It matters for a model without a graph, whose parameters may set its own initial state.
    """
    rest, other = from_rest.cost(x), unknown_state.cost(fitted)
    chance = _STATE_GAIN + _DEVIATIONS * (2 * (from_rest.samples - unknown_state.samples)) ** 0.5
    return bool(from_rest.samples * (rest - other) <= chance * (other + EXACT))
