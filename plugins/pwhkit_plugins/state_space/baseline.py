"""The linear model that a fit of several channels is compared with."""

from collections.abc import Sequence

from pwhkit import Baseline, Model, Ports, Record, Request
from pwhkit.numerics import excited_stretch
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.selector import StateSpaceSearch

_SAMPLES = 12_000  # more would hardly change a linear model's error
_EFFORT = 0.1  # the subspace estimates are near the best already


class LinearStateSpace(Baseline):
    """A linear state-space model of any real channels: a subspace estimate, refined on the output error."""

    name = "subspace"

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        return StateSpace.accepts(ports)

    def fit(self, records: Sequence[Record], beside: Model) -> Model:
        if isinstance(beside, StateSpace) and not beside.nonlinearities:
            return beside
        search = StateSpaceSearch(nonlinearities=0, effort=_EFFORT)
        request = Request.from_arguments(model=StateSpace)
        found: Model = search.select(excited_stretch(records, _SAMPLES), request, lambda fit: None).system
        return found
