"""Kinds of static function."""

import pwhkit
from pwhkit_plugins.nonlinearities.polynomial import Polynomial

__all__ = ["Polynomial"]


@pwhkit.hookimpl
def pwhkit_nonlinearities() -> list[type[pwhkit.Nonlinearity]]:
    return [Polynomial]
