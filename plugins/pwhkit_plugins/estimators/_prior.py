"""A Gaussian prior on Volterra kernels, and its tuning by marginal likelihood.

The kernel of degree d has the covariance σ² λ_d K ⊗ ⋯ ⊗ K, with one factor an axis and σ² the noise variance.
K is the identity (ridge), or K(i, j) = α^((i + j) / 2) ρ^|i − j| (DC), which decays by α a lag and is as smooth
as ρ is near 1. TC is the case ρ = √α. The output's covariance between two vectors of lagged inputs x and x′ is
then σ² Σ_d λ_d (xᵀ K x′)^d, so the prior is usable without ever listing the kernels' entries.
DC and TC are the priors on impulse responses of Chen, Ohlsson and Ljung (2012).
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from pwhkit import Array, time_left

PriorKind = Literal["dc", "tc", "ridge"]

_RATIO_RANGE = (-18.0, 28.0)  # of the log of a degree's power over the noise's
_DECAY_RANGE = (-3.0, 3.5)  # of the log of the e-folds by which K falls over the memory
_SMOOTHNESS_RANGE = (-2.0, 2.5)  # of atanh ρ
_START_RATIOS = (-3.0, 0.0, 3.0, 8.0, 16.0)  # from a degree lost in the noise to data with hardly any
_START_SHAPE = (1.2, 0.4)  # three e-folds over the memory, and mildly smooth
_EVALUATIONS = 20  # for each hyperparameter; the likelihood is flat near its peak
_LONGEST_STEP = 3  # in the log of the prior's scale, so that the peak is not passed by far


class Prior(NamedTuple):
    """K, and each degree's λ."""

    lags: Array
    weights: dict[int, float]

    def scaled(self, factor: float) -> "Prior":
        """Return the same prior with `factor` times the variance."""
        return Prior(self.lags, {degree: factor * weight for degree, weight in self.weights.items()})


Score = Callable[[Prior], float]
"""Minus the log of the marginal likelihood, up to a constant."""


def tune(score: Score, kind: PriorKind, covariance: Array, degrees: tuple[int, ...]) -> Prior:
    """Return the most likely prior of a kind, for lagged inputs with this covariance."""
    from scipy.optimize import minimize

    lags, count = np.arange(len(covariance)), len(degrees)

    def prior(point: Array) -> Prior:
        matrix = np.eye(len(lags))
        if kind != "ridge":
            decay = np.exp(-np.exp(point[count]) / len(lags))
            smoothness = np.tanh(point[count + 1]) if kind == "dc" else np.sqrt(decay)
            matrix = decay ** ((lags[:, None] + lags) / 2) * smoothness ** np.abs(lags[:, None] - lags)
        # With xᵀ K x at a mean of 1, each λ is about a signal-to-noise ratio, whatever the shape of K.
        weights = {degree: float(np.exp(ratio)) for degree, ratio in zip(degrees, point, strict=False)}
        return Prior(matrix / np.vdot(matrix, covariance), weights)

    def stop_in_time(_: Array) -> None:
        if time_left() <= 0:
            raise StopIteration

    shape = {"ridge": 0, "tc": 1, "dc": 2}[kind]
    starts = [np.array((ratio,) * count + _START_SHAPE[:shape]) for ratio in _START_RATIOS]
    found = minimize(
        lambda point: score(prior(point)),
        min(starts, key=lambda point: score(prior(point))),
        method="COBYQA",
        bounds=[_RATIO_RANGE] * count + [_DECAY_RANGE, _SMOOTHNESS_RANGE][:shape],
        callback=stop_in_time,
        options={"initial_tr_radius": 1.0, "final_tr_radius": 0.1, "maxfev": _EVALUATIONS * (count + shape)},
    )
    return prior(found.x)


def rescale(score: Score, prior: Prior) -> Prior:
    """Return the most likely multiple of a prior. More samples tell signal from noise better than a few did."""
    scores = {0: score(prior)}
    for direction in (1, -1):
        step = direction
        while abs(step) <= _RATIO_RANGE[1] and time_left() > 0:
            best = min(scores, key=scores.__getitem__)
            scores[step] = score(prior.scaled(np.exp(step)))
            if not scores[step] < scores[best]:
                break
            step += direction * min(abs(step), _LONGEST_STEP)
        if min(scores, key=scores.__getitem__):
            break
    return prior.scaled(float(np.exp(min(scores, key=scores.__getitem__))))
