"""Three plugins for pwhkit. The entry point in pyproject.toml leads to the hooks in this module."""

import pwhkit
from pwhkit_example.band_pass import BandPass
from pwhkit_example.linear_phase import LinearPhase
from pwhkit_example.trust_region import TrustRegion


@pwhkit.hookimpl
def pwhkit_backends():
    return [TrustRegion]


@pwhkit.hookimpl
def pwhkit_initializers():
    return [BandPass]


@pwhkit.hookimpl
def pwhkit_structures():
    return [LinearPhase]
