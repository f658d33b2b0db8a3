"""Constraints on the filters."""

import pwhkit
from pwhkit_plugins.structures.laguerre import Laguerre
from pwhkit_plugins.structures.parallel_hammerstein import ParallelHammerstein
from pwhkit_plugins.structures.parallel_wiener import ParallelWiener
from pwhkit_plugins.structures.parallel_wiener_hammerstein import ParallelWienerHammerstein
from pwhkit_plugins.structures.shared_back import SharedBack
from pwhkit_plugins.structures.shared_front import SharedFront

__all__ = [
    "Laguerre",
    "ParallelHammerstein",
    "ParallelWiener",
    "ParallelWienerHammerstein",
    "SharedBack",
    "SharedFront",
]


@pwhkit.hookimpl
def pwhkit_structures() -> list[type[pwhkit.Structure]]:
    return [Laguerre, ParallelHammerstein, ParallelWiener, ParallelWienerHammerstein, SharedBack, SharedFront]
