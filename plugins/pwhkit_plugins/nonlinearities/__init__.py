"""Kinds of static function."""

import pwhkit
from pwhkit_plugins.nonlinearities.polynomial import Polynomial
from pwhkit_plugins.nonlinearities.saturation import Saturation
from pwhkit_plugins.nonlinearities.spline import Spline

__all__ = ["Polynomial", "Saturation", "Spline"]


@pwhkit.hookimpl
def pwhkit_nonlinearities() -> list[type[pwhkit.Nonlinearity]]:
    return [Polynomial, Spline, Saturation]
