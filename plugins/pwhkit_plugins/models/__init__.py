"""Kinds of model."""

import pwhkit
from pwhkit import System
from pwhkit_plugins.models.limited import Limited

__all__ = ["Limited", "System"]


@pwhkit.hookimpl
def pwhkit_models() -> list[type[pwhkit.Model]]:
    return [System, Limited]
