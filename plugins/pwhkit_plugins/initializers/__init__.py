"""Starting points for the decomposition."""

import pwhkit
from pwhkit_plugins.initializers.algebraic import Algebraic
from pwhkit_plugins.initializers.cpd import Cpd
from pwhkit_plugins.initializers.greedy import Greedy
from pwhkit_plugins.initializers.linear import Linear
from pwhkit_plugins.initializers.random import Random
from pwhkit_plugins.initializers.warm import Warm

__all__ = ["Algebraic", "Cpd", "Greedy", "Linear", "Random", "Warm"]


@pwhkit.hookimpl
def pwhkit_initializers() -> list[type[pwhkit.Initializer]]:
    return [Algebraic, Cpd, Greedy, Linear, Random, Warm]
