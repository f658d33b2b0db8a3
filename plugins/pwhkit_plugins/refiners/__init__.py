"""Refinement on the measured records."""

import pwhkit
from pwhkit_plugins.refiners.output_error import OutputError

__all__ = ["OutputError"]


@pwhkit.hookimpl
def pwhkit_refiners() -> list[type[pwhkit.Refiner]]:
    return [OutputError]
