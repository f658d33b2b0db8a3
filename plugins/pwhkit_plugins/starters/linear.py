"""Starts that equal the linear model."""

from collections.abc import Iterator

import numpy as np

from pwhkit import OutputProblem, Starter, StartTask
from pwhkit.selection import LagrangeMultiplierTest
from pwhkit_plugins.state_space.additions import Additions
from pwhkit_plugins.state_space.model import StateSpace

_DIED_AWAY = 1e-3  # what is left of a transient that cannot change the ranking
_UNSCORED = 10  # the part of a record beyond which a transient is not waited for


class FromLinear(Starter):
    """The linear model with a nonlinearity that has no effect yet, on the signals that promise most."""

    name = "linear"
    family = StateSpace.name

    def starts(self, task: StartTask, rng: np.random.Generator) -> Iterator[StateSpace]:
        skip = min(task.linear.memory(_DIED_AWAY), min(map(len, task.records)) // _UNSCORED)
        problem = OutputProblem(task.linear, task.records, skip=skip, estimate_states=False)
        test = LagrangeMultiplierTest(problem, problem.start)
        return Additions(task.linear, task.records, test).nonlinearities(task.curves, rng)
