"""Whether a residual follows from later inputs."""

import numpy as np

from pwhkit_plugins.screens._later_inputs import (
    FEWEST_SAMPLES,
    NEAR,
    Signals,
    clipped,
    innovation,
    is_white,
    later_scores,
    terms,
)
from pwhkit_plugins.screens._loop import lagged, regression

_SUSPECT, _CERTAIN = 4.0, 5.0  # deviations of a correlation; the second holds only under a white input
_LEAST_SHARE = 0.15  # of the residual, that later inputs must explain otherwise
_SAMPLES_PER_LAG = 60  # each lag brings ten regressors
_FAR, _BEYOND_FAR = 2 * NEAR + 5, 1.7  # a lag at which to measure chance, and by how much to exceed it
_CLIP = 2.0  # deviations: the heavy tails of a nonlinear device would hide a correlation in the bulk


def further_lead(signals: Signals, *, on_trial: bool = False) -> int:
    """Return how far ahead lie the inputs on which the residual depends; 0 if there are none.

    A lead that is only `on_trial`, for a fit to confirm, need not explain much of the residual.
    """
    if len(signals.u) < FEWEST_SAMPLES:
        return 0
    error = clipped(innovation(signals.residual), _CLIP)
    parts = [clipped(term, _CLIP) for term in terms(signals.u)]
    scores = np.abs([later_scores(error, part) for part in parts])
    if scores.max() <= _SUSPECT:
        return 0
    # Under an input of few lines, a model's own error correlates with it at any lag.
    far = np.abs([later_scores(error, np.roll(part, -_FAR)) for part in parts]).max(axis=1, keepdims=True)
    seen = scores > np.maximum(_SUSPECT, _BEYOND_FAR * far)
    if not seen.any():
        return 0
    is_certain = scores.max() > _CERTAIN and (on_trial or is_white(innovation(signals.u)))
    if not is_certain and _later_share(signals) < _LEAST_SHARE:
        return 0
    return int(np.flatnonzero(seen.any(axis=0))[-1]) + 1


def _later_share(signals: Signals) -> float:
    """Return the share of the residual that terms of later inputs explain, beyond the same terms of earlier ones.

    An input in steps or tones foretells itself, and so correlates with the error of any crude model.
    """
    u, lags = signals.u - signals.u.mean(), min(len(signals.u) // _SAMPLES_PER_LAG, NEAR)
    copies = np.array([lagged(term, 2 * lags) for term in (u, u * u, u * u * u, u * np.roll(u, 1), u * np.roll(u, 2))])
    residual = signals.residual[lags:-lags] - signals.residual.mean()
    variances = []
    for first in (lags, 0):
        rows = copies[:, first:].reshape(-1, len(residual))
        variances.append(regression(residual, rows)[1].var() / (len(residual) - len(rows)))
    return float(1 - variances[1] / (variances[0] or 1.0))
