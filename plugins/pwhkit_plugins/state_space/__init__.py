"""The state-space family: feedback, stages in series and several channels."""

import pwhkit
from pwhkit_plugins.state_space.baseline import LinearStateSpace
from pwhkit_plugins.state_space.graphs import as_state_space
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.modes import Matrices, Mode
from pwhkit_plugins.state_space.selector import StateSpaceSearch

__all__ = ["LinearStateSpace", "Matrices", "Mode", "StateSpace", "StateSpaceSearch", "as_state_space"]


@pwhkit.hookimpl
def pwhkit_models() -> list[type[pwhkit.Model]]:
    return [StateSpace]


@pwhkit.hookimpl
def pwhkit_selectors() -> list[type[pwhkit.Selector]]:
    return [StateSpaceSearch]


@pwhkit.hookimpl
def pwhkit_baselines() -> list[type[pwhkit.Baseline]]:
    return [LinearStateSpace]
