"""The linear model that a fit of several channels is compared with."""

from collections.abc import Sequence

from pwhkit import Baseline, Model, Ports, Record, Request
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.selector import StateSpaceSearch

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
        found: Model = search.select(records, Request.from_arguments(model=StateSpace), lambda fit: None).system
        return found
