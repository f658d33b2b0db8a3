"""What is in the output and does not come from the input."""

import pwhkit
from pwhkit_plugins.nuisances.drift import Drift
from pwhkit_plugins.nuisances.hum import Hum

__all__ = ["Drift", "Hum"]


@pwhkit.hookimpl
def pwhkit_nuisances() -> list[type[pwhkit.Nuisance]]:
    return [Drift, Hum]
