"""The output as a screen must see it, if its flaw can be mistaken for outliers."""

import numpy as np

from pwhkit import Array, TrialFit
from pwhkit.numerics import mask_of


def open_output(trial: TrialFit, index: int) -> Array:
    """Return a record's output without nuisances, and with the samples put back that screens have excluded.

    Those that are missing or wild, and those that the user excluded, are the model's.
    """
    modelled, y, scored = trial.modelled[index], trial.records[index].y, trial.scored[index]
    fitted = modelled + trial.residuals[index]
    usable = (y >= fitted.min()) & (y <= fitted.max()) & ~mask_of(trial.given.exclude, index, 0, len(y))
    return np.where(usable & ~scored, y, fitted)
