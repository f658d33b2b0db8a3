"""Simple models that a fit is compared with."""

import pwhkit
from pwhkit_plugins.baselines.linear import BestLinear

__all__ = ["BestLinear"]


@pwhkit.hookimpl
def pwhkit_baselines() -> list[type[pwhkit.Baseline]]:
    return [BestLinear]
