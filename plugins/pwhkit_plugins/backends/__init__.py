"""Solvers for the coupled cost."""

import pwhkit
from pwhkit_plugins.backends.gauss_newton import GaussNewton
from pwhkit_plugins.backends.lbfgs import Lbfgs

__all__ = ["GaussNewton", "Lbfgs"]


@pwhkit.hookimpl
def pwhkit_backends() -> list[type[pwhkit.Backend]]:
    return [GaussNewton, Lbfgs]
