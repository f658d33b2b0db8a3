"""Which residuals are too large for noise, and for the model's own error."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record, TrialFit
from pwhkit.numerics import EXACT, robust_scale
from pwhkit_plugins.screens._noise_limits import MEDIAN_TO_SIGMA, OUTLIER_DEVIATIONS, ROUNDING_DEVIATION

# Quantiles of the residuals' sizes, each with its value in deviations for Gaussian noise.
_TAIL, _GAUSSIAN_TAIL = 0.99, 2.576
_BULK, _GAUSSIAN_BULK = 0.8, 1.282
_PEERS = 40  # samples of like leverage, with which a suspect is compared
_MEDIAN_MARGIN = 2  # times the deviation that their median gives, which leaves room for its error
_STEP_SAMPLES = 10_000  # that show the step of a converter


def noise_scale(residuals: Array, trial: TrialFit) -> float:
    """Return the deviation of the bulk of the residuals, which are NaN where unknown, and at least that of rounding."""
    least = (EXACT * float(np.concatenate(trial.modelled).var())) ** 0.5
    return max(robust_scale(residuals[~np.isnan(residuals)]), least, ROUNDING_DEVIATION * _step(trial.records))


def _step(records: Sequence[Record]) -> float:
    """Return the step of the converter: a silent output has no noise to show, but errs by rounding when it moves."""
    steps = np.abs(np.diff(records[0].y[:_STEP_SAMPLES]))
    return float(steps[steps > 0].min()) if (steps == 0).any() and (steps > 0).any() else 0.0


def large_residuals(sizes: Array, scale: float, trial: TrialFit) -> NDArray[np.bool_]:
    """Return which residuals are outliers, from their sizes, which are NaN where unknown."""
    limit = OUTLIER_DEVIATIONS * scale
    if not (sizes > limit).any():
        return np.zeros(len(sizes), dtype=bool)
    tail = max(float(np.quantile(sizes[sizes <= limit], _TAIL)) / (_GAUSSIAN_TAIL * scale), 1.0)
    far = sizes > limit * tail**2  # an exponential tail goes as the square of a Gaussian one
    return _beyond_peers(far, sizes, np.concatenate(trial.leverages())) if far.any() else far


def _beyond_peers(suspected: NDArray[np.bool_], sizes: Array, leverages: Array) -> NDArray[np.bool_]:
    """Return the suspects that also stand out among the samples of like leverage.

    A model's own error grows as the root of the leverage, so a suspect whose leverage exceeds its peers' may be larger.
    """
    ranked = np.flatnonzero(~np.isnan(sizes))
    ranked = ranked[np.argsort(leverages[ranked], kind="stable")]
    ranks = np.flatnonzero(suspected[ranked])
    firsts = np.clip(ranks - _PEERS // 2, 0, max(len(ranked) - _PEERS, 0))
    suspects, peers = ranked[ranks], ranked[firsts[:, None] + np.arange(min(_PEERS, len(ranked)))]
    excess = np.maximum(leverages[suspects] / np.median(leverages[peers], axis=1).clip(np.finfo(float).tiny), 1.0)
    usual = np.quantile(sizes[peers], _BULK, axis=1) / _GAUSSIAN_BULK
    # Many outliers are each other's peers. The median is safe from those.
    usual = np.minimum(usual, _MEDIAN_MARGIN * MEDIAN_TO_SIGMA * np.median(sizes[peers], axis=1))
    far = np.zeros(len(sizes), dtype=bool)
    far[suspects] = sizes[suspects] > OUTLIER_DEVIATIONS * usual * excess**0.5
    return far
