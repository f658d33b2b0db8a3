"""Checks for the flaws that real records have."""

import pwhkit
from pwhkit_plugins.screens.clipping import Clipping
from pwhkit_plugins.screens.clock import Clock
from pwhkit_plugins.screens.closed_loop import ClosedLoop
from pwhkit_plugins.screens.coloured_noise import ColouredNoise
from pwhkit_plugins.screens.drift import DriftScreen
from pwhkit_plugins.screens.echo import EchoScreen
from pwhkit_plugins.screens.excitation import Excitation
from pwhkit_plugins.screens.gaps import Gaps
from pwhkit_plugins.screens.hum import HumScreen
from pwhkit_plugins.screens.integrator import Integrator
from pwhkit_plugins.screens.lead import Lead
from pwhkit_plugins.screens.outliers import Outliers

__all__ = [
    "Clipping",
    "Clock",
    "ClosedLoop",
    "ColouredNoise",
    "DriftScreen",
    "EchoScreen",
    "Excitation",
    "Gaps",
    "HumScreen",
    "Integrator",
    "Lead",
    "Outliers",
]


@pwhkit.hookimpl
def pwhkit_screens() -> list[type[pwhkit.Screen]]:
    return [globals()[name] for name in __all__]
