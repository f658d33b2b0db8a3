"""Automatic choice of a model's sizes and kinds."""

import pwhkit
from pwhkit_plugins.selectors.stepwise import Stepwise

__all__ = ["Stepwise"]


@pwhkit.hookimpl
def pwhkit_selectors() -> list[type[pwhkit.Selector]]:
    return [Stepwise]
