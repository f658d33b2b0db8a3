"""What an addition to a model would gain, without fitting it."""

from collections.abc import Sequence

import numpy as np

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._numerics.precision import TINY
from pwhkit._schema.base import Array
from pwhkit._selection.cross_validation import inverse_root

_RIDGE = 1e-8  # of a regressor's energy: one that the model covers but for rounding must gain nothing


class LagrangeMultiplierTest:
    """The share eᵀZ (ZᵀZ)⁻¹ Zᵀe / eᵀe of the residual e at x that new regressors Z would explain.

    Both are first cleared of what the model's own parameters cover: the span of its Jacobian.
    """

    def __init__(self, problem: OutputProblem, x: Array) -> None:
        _, rows, residuals = zip(*sorted(problem.jacobians(x), key=lambda chunk: chunk[0]), strict=True)
        self._problem, self._rows = problem, np.hstack(rows)
        self._whiten = inverse_root(self._rows @ self._rows.T)
        residual = np.concatenate(residuals)
        self._residual = residual - self._whiten @ (self._whiten.T @ (self._rows @ residual)) @ self._rows

    def gain(self, regressors: Sequence[Array]) -> float:
        """Return the share of the residual that new regressors explain. Each trace gives an array of real rows."""
        problem = self._problem
        rows = np.hstack([problem.whitened(index, part[:, problem.skip :]) for index, part in enumerate(regressors)])
        covered, gram = rows @ self._rows.T @ self._whiten, rows @ rows.T
        if not np.isfinite(gram).all():
            return 0.0
        fresh = gram - covered @ covered.T + np.diag(_RIDGE * gram.diagonal() + TINY)
        projection = rows @ self._residual
        return float(projection @ np.linalg.solve(fresh, projection)) / float(self._residual @ self._residual or 1.0)
