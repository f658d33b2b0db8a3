"""Estimators of Volterra kernels."""

import pwhkit
from pwhkit_plugins.estimators.correlation import Correlation
from pwhkit_plugins.estimators.iterative import Iterative
from pwhkit_plugins.estimators.least_squares import LeastSquares

__all__ = ["Correlation", "Iterative", "LeastSquares"]


@pwhkit.hookimpl
def pwhkit_estimators() -> list[type[pwhkit.Estimator]]:
    return [Correlation, Iterative, LeastSquares]
