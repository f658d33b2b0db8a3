"""The figures of merit of a simulation."""

from collections.abc import Sequence
from math import log10
from typing import Any

import numpy as np

from pwhkit._assess.validation import Score
from pwhkit._fitting.initial_state import free_run
from pwhkit._model.model import Model
from pwhkit._schema.base import Array
from pwhkit._schema.ports import missing
from pwhkit._schema.record import Record

_LEAST_ERROR = 1e-17  # relative, and below rounding: it keeps the NMSE of an exact fit finite


def output_spread(records: Sequence[Record], skip: int) -> Any:
    """Return the standard deviation of each scored output."""
    return np.concatenate([record.y[skip:] for record in records]).std(axis=0)


def score(residuals: Sequence[Array], spread: Any) -> Score:
    """Return the score of each record's residual, shaped as its output, whose standard deviation is `spread`."""
    if np.ndim(spread):
        each = tuple(score([residual[:, k] for residual in residuals], own) for k, own in enumerate(spread))
        squares = np.mean([(own.rmse**2, 10 ** (own.nmse_db / 10)) for own in each], axis=0)
        return _score(*np.sqrt(squares).tolist()).replace(outputs=each)
    rmse = (sum(float((residual.conj() @ residual).real) for residual in residuals) / sum(map(len, residuals))) ** 0.5
    return _score(rmse, rmse / float(spread) if spread else float(rmse > 0))


def _score(rmse: float, relative: float) -> Score:
    return Score(rmse=rmse, fit_percent=100 * (1 - relative), nmse_db=20 * log10(max(relative, _LEAST_ERROR)))


def free_run_score(system: Model, records: Sequence[Record], skip: int, spread: Any, noise: Any) -> Score:
    """Return the score of a free run, whose initial state comes from the `skip` unscored samples."""
    runs = [(record.y - free_run(system, record, skip, noise))[skip:] for record in records]
    return score([run[~missing(record.y[skip:])] for run, record in zip(runs, records, strict=True)], spread)
