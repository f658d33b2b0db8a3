"""Solvers for the coupled cost."""

import pwhkit
from pwhkit_plugins.backends.gauss_newton import GaussNewton

__all__ = ["GaussNewton"]


@pwhkit.hookimpl
def pwhkit_backends() -> list[type[pwhkit.Backend]]:
    return [GaussNewton]
