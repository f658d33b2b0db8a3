"""The output as a screen must see it, if its flaw can be mistaken for outliers."""

import numpy as np

from pwhkit import Array, TrialFit
from pwhkit.numerics import mask_of, spans_of


def open_output(trial: TrialFit, index: int, longest: float = np.inf) -> Array:
    """Return a record's output without nuisances, and with the samples put back that screens have excluded.

    Those that are missing or wild, that the user excluded, or that lie in a run of over `longest`, are the model's.
    """
    modelled, y, scored = trial.modelled[index], trial.records[index].y, trial.scored[index]
    fitted = modelled + trial.residuals[index]
    usable = (y >= fitted.min()) & (y <= fitted.max()) & ~mask_of(trial.given.exclude, index, 0, len(y))
    usable &= ~mask_of([run for run in spans_of([~scored]) if run.stop - run.start > longest], 0, 0, len(y))
    return np.where(usable & ~scored, y, fitted)
