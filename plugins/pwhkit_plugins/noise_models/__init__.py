"""Models of the colour of the noise."""

import pwhkit
from pwhkit_plugins.noise_models.autoregressive import Autoregressive
from pwhkit_plugins.noise_models.random_walk import RandomWalk

__all__ = ["Autoregressive", "RandomWalk"]


@pwhkit.hookimpl
def pwhkit_noise_models() -> list[type[pwhkit.NoiseModel]]:
    return [Autoregressive, RandomWalk]
