"""The figures of merit of a simulation."""

from collections.abc import Sequence
from math import log10

import numpy as np

from pwhkit._assess.validation import Score
from pwhkit._fitting.initial_state import free_run
from pwhkit._model.model import Model
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record


def output_spread(records: Sequence[Record], skip: int) -> float:
    """Return the standard deviation of the scored output."""
    return float(np.concatenate([record.y[skip:] for record in records]).std())


def score(residuals: Sequence[Array], spread: float) -> Score:
    """Return the score of residuals, for an output of standard deviation `spread`."""
    rmse = (sum(float(residual @ residual) for residual in residuals) / sum(map(len, residuals))) ** 0.5
    relative = rmse / spread if spread else float(rmse > 0)
    return Score(rmse=rmse, fit_percent=100 * (1 - relative), nmse_db=20 * log10(max(relative, 1e-17)))


def free_run_score(system: Model, records: Sequence[Record], skip: int, spread: float, noise: float) -> Score:
    """Return the score of a free run, whose initial state comes from the `skip` unscored samples."""
    runs = [(record.y - free_run(system, record, skip, noise))[skip:] for record in records]
    return score([run[~np.isnan(record.y[skip:])] for run, record in zip(runs, records, strict=True)], spread)
