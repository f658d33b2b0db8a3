"""A start from a fitted model of another family."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from pwhkit import Model, Request, Starter, StartTask, plugin
from pwhkit_plugins.state_space.graphs import as_state_space
from pwhkit_plugins.state_space.model import StateSpace

_EFFORT = 0.3  # of the search for a system, which only has to land near the answer
_BRANCHES = 2  # each brings the states of two filters


class FromSystem(Starter):
    """The state-space form of a parallel Wiener-Hammerstein system, or of any model with a wiring."""

    name = "system"
    family = StateSpace.name
    system: Model | None = Field(None, description="In the data's units. If unset, one is fitted first.")

    def declines(self, task: StartTask) -> str | None:
        ports = task.linear.ports
        if self.system is None:
            return None if ports.is_single else "a system has one input and one output"
        return None if self.system.ports == ports else f"its model has {self.system.ports}, and the records {ports}"

    def starts(self, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
        if self.system is not None:
            yield task.convert(as_state_space(self.system))
            return
        search = plugin("selector", "stepwise", effort=_EFFORT, max_branches=_BRANCHES)
        request = Request.from_arguments(seed=int(rng.integers(2**31)))
        yield as_state_space(search.select(task.records, request, lambda fit: None).system)
