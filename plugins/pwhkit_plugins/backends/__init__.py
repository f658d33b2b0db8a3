"""Solvers for the coupled cost."""

import pwhkit
from pwhkit_plugins.backends.als import Als
from pwhkit_plugins.backends.gauss_newton import GaussNewton
from pwhkit_plugins.backends.lbfgs import Lbfgs
from pwhkit_plugins.backends.tensorly_cp import Tensorly
from pwhkit_plugins.backends.variable_projection import VariableProjection

__all__ = ["Als", "GaussNewton", "Lbfgs", "Tensorly", "VariableProjection"]


@pwhkit.hookimpl
def pwhkit_backends() -> list[type[pwhkit.Backend]]:
    return [Als, GaussNewton, Lbfgs, Tensorly, VariableProjection]
