"""Starting points for the decomposition."""

import pwhkit
from pwhkit_plugins.initializers.greedy import Greedy
from pwhkit_plugins.initializers.random import Random

__all__ = ["Greedy", "Random"]


@pwhkit.hookimpl
def pwhkit_initializers() -> list[type[pwhkit.Initializer]]:
    return [Greedy, Random]
