"""The one definition of success, and the confidence interval of its rate."""

from typing import Any

import numpy as np

from pwhkit._schema.base import Array

_COST_MARGIN = 1.001
_STARTER_MARGIN = 1.1  # starts differ in their sizes and kinds of curve, so even good ones end at different minima
_EXACT_COST = 5e-7  # kernels reproduced to 0.1 %, which is what counts when they hold no noise
_WORST_OUTPUT_ERROR = 0.1
_Z = 1.959964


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
    the Clopper-Pearson interval is given an effective sample size (Korn and Graubard's method): the number of
    independent trials whose mean would vary as the systems' own rates do. With one system, starts are the trials.
    """
    from scipy.special import betaincinv, stdtrit

    counts = np.isfinite(success).sum(axis=2)
    settings = np.count_nonzero(counts, axis=0)
    if not settings.any():
        return np.nan, np.nan, np.nan
    rates = (np.nansum(success, axis=2) / np.maximum(counts, 1)).sum(axis=0)[settings > 0] / settings[settings > 0]
    rate, systems, trials = float(rates.mean()), len(rates), float(counts.sum())
    if systems > 1:
        variance = rates.var(ddof=1) / systems * (stdtrit(systems - 1, 0.975) / _Z) ** 2
        # However alike its starts are, each system is worth one trial. Equal rates give no ground to claim more.
        trials = float(np.clip(rate * (1 - rate) / variance, systems, trials)) if variance > 1e-20 else systems
    successes, failures = rate * trials, (1 - rate) * trials
    low = float(betaincinv(successes, failures + 1, 0.025)) if rate > 0 else 0.0
    return rate, low, float(betaincinv(successes + 1, failures, 0.975)) if rate < 1 else 1.0
