"""Constraints on the filters."""

import pwhkit
from pwhkit_plugins.structures.parallel_wiener_hammerstein import ParallelWienerHammerstein

__all__ = ["ParallelWienerHammerstein"]


@pwhkit.hookimpl
def pwhkit_structures() -> list[type[pwhkit.Structure]]:
    return [ParallelWienerHammerstein]
