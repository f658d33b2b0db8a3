"""Losses that give wild errors less weight than least squares does."""

import pwhkit
from pwhkit_plugins.losses.robust import Bisquare, Huber

__all__ = ["Bisquare", "Huber"]


@pwhkit.hookimpl
def pwhkit_losses() -> list[type[pwhkit.Loss]]:
    return [Bisquare, Huber]
