"""Averaging of a repeating input."""

import pwhkit
from pwhkit_plugins.averagers.periods import Periods

__all__ = ["Periods"]


@pwhkit.hookimpl
def pwhkit_averagers() -> list[type[pwhkit.Averager]]:
    return [Periods]
