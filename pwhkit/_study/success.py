"""The one definition of success, and the confidence interval of its rate."""

from typing import Any

import numpy as np

from pwhkit._schema.base import Array

_COST_MARGIN = 1.001  # wider than the tolerance at which backends stop
_STARTER_MARGIN = 1.1  # starts differ in their sizes and kinds of curve, so even good ones end at different minima
_EXACT_COST = 5e-7  # kernels reproduced to 0.1 %, which is what counts when they hold no noise
_WORST_OUTPUT_ERROR = 0.1  # in power: a model that is further off is of no use
_TAIL = 0.025  # of the probability, on each side of a 95 % interval
_NO_VARIANCE = 1e-20  # what rounding leaves of the variance of equal rates


def succeeded(cost: Any, reference_cost: Any, output_error: Any, of_starters: bool = False) -> Any:
    """Return whether runs come within 0.1 % of the reference cost, and give the true output to 10 % in power.

    The reference is the minimum next to the true system. The truth's own cost would not do: with noisy kernels,
    wrong minima lie below it. The second condition keeps a good fit to useless kernels from counting. On the
    user's data the best cost is the reference, and `output_error` is given as 0. Starters have a wider margin.
    """
    margin = _STARTER_MARGIN if of_starters else _COST_MARGIN
    return (cost <= margin * reference_cost + _EXACT_COST) & (output_error <= _WORST_OUTPUT_ERROR)


def success_rate(success: Array) -> tuple[float, float, float]:
    """Return the mean over systems of the success per start, and its 95 % interval.

    `success` has the shape (settings, systems, starts), with NaN for no run. Starts on one system are alike, so
    the Clopper-Pearson interval is given an effective sample size: the number of independent trials whose mean would
    vary as that of the S systems' own rates does,

        n = p (1 − p) / (s² / S) · (z / t)²,

    where p and s² are the mean and the variance of those rates, and z and t the 97.5 % points of the normal
    distribution and of Student's with S − 1 degrees of freedom. With one system, the starts are the trials.

    E. L. Korn and B. I. Graubard, "Confidence intervals for proportions with small expected number of positive counts
    estimated from survey data", Survey Methodology 24(2), 1998.
    """
    from scipy.special import betaincinv, ndtri, stdtrit

    counts = np.isfinite(success).sum(axis=2)
    settings = np.count_nonzero(counts, axis=0)
    if not settings.any():
        return np.nan, np.nan, np.nan
    rates = (np.nansum(success, axis=2) / np.maximum(counts, 1)).sum(axis=0)[settings > 0] / settings[settings > 0]
    rate, systems, trials = float(rates.mean()), len(rates), float(counts.sum())
    if systems > 1:
        variance = rates.var(ddof=1) / systems * (stdtrit(systems - 1, 1 - _TAIL) / ndtri(1 - _TAIL)) ** 2
        # However alike its starts are, each system is worth one trial. Equal rates give no ground to claim more.
        trials = float(np.clip(rate * (1 - rate) / variance, systems, trials)) if variance > _NO_VARIANCE else systems
    successes, failures = rate * trials, (1 - rate) * trials
    low = float(betaincinv(successes, failures + 1, _TAIL)) if rate > 0 else 0.0
    high = float(betaincinv(successes + 1, failures, 1 - _TAIL)) if rate < 1 else 1.0
    return rate, low, high
