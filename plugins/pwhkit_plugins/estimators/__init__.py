"""Estimators of Volterra kernels."""

import pwhkit
from pwhkit_plugins.estimators.correlation import Correlation
from pwhkit_plugins.estimators.iterative import Iterative
from pwhkit_plugins.estimators.least_squares import LeastSquares
from pwhkit_plugins.estimators.regularized import Regularized

__all__ = ["Correlation", "Iterative", "LeastSquares", "Regularized"]


@pwhkit.hookimpl
def pwhkit_estimators() -> list[type[pwhkit.Estimator]]:
    return [Correlation, Iterative, LeastSquares, Regularized]
