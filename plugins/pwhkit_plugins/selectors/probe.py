"""What an addition to a model would gain, without fitting it: a Lagrange multiplier test."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array
from pwhkit_plugins.selectors.bench import Trial
from pwhkit_plugins.selectors.criterion import inverse_root


class Probe:
    """A model's residual, and the directions that its own parameters already cover."""

    def __init__(self, trial: Trial) -> None:
        self._skip = trial.problem.skip
        self._rows = np.hstack([rows for _, rows, _ in trial.problem.jacobians(trial.x)])
        self._whiten = inverse_root(self._rows @ self._rows.T)
        residual = np.concatenate(trial.problem.residuals(trial.x))
        self._residual = residual - self._whiten @ (self._whiten.T @ (self._rows @ residual)) @ self._rows

    def gain(self, regressors: Sequence[Array]) -> float:
        """Return the share of the residual that new regressors explain. Each record gives an array of rows."""
        rows = np.hstack([part[:, self._skip :] for part in regressors])
        covered, gram = rows @ self._rows.T @ self._whiten, rows @ rows.T
        if not np.isfinite(gram).all():
            return 0.0
        fresh = gram - covered @ covered.T + np.diag(1e-8 * gram.diagonal() + 1e-300)
        projection = rows @ self._residual
        return float(projection @ np.linalg.solve(fresh, projection)) / float(self._residual @ self._residual or 1.0)
