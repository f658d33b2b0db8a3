"""Models of the colour of the noise."""

import pwhkit
from pwhkit_plugins.noise_models.autoregressive import Autoregressive

__all__ = ["Autoregressive"]


@pwhkit.hookimpl
def pwhkit_noise_models() -> list[type[pwhkit.NoiseModel]]:
    return [Autoregressive]
