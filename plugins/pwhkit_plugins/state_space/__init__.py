"""The state-space family: feedback, stages in series and several channels."""

import pwhkit
from pwhkit_plugins.state_space.model import StateSpace
from pwhkit_plugins.state_space.modes import Matrices, Mode

__all__ = ["Matrices", "Mode", "StateSpace"]


@pwhkit.hookimpl
def pwhkit_models() -> list[type[pwhkit.Model]]:
    return [StateSpace]
