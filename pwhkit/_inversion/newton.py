"""Projected Gauss-Newton steps on the samples of an input."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from pwhkit._inversion.limits import Limits
from pwhkit._inversion.plant import Plant, window
from pwhkit._schema.base import Array

_MOST_STEPS = 40  # a bound on the work; a reachable output takes a handful, and others stall
_FIRST_DAMPING = 0.1  # of the mean curvature, where the error is as large as the wanted output
_DAMPING_FACTOR = 4  # by which it rises after a rejected step, and falls after an accepted one
_MOST_REJECTIONS = 12  # of one step, after which the damping has risen ten million times
_STALLED = 0.995  # of the error before the step
_ENDS_STALLED = 0.9  # the same for the roots of the errors at the ends, in which a few large ones count little
_LEAST_DAMPING = 1e-10  # of the largest curvature: above the error of the finite differences, squared
_STIFFNESS = 1e6  # of the mean curvature, which holds a sample on its limit


def newton(plant: Plant, z: Array, wanted: Array, limits: Limits, interior: slice, enough: float) -> Array:
    """Lower ‖e‖² for e = plant(z) − wanted, until its mean square is `enough`, or stalls.

    A step solves (JᵀJ + Λ) d = −Jᵀe, where J = de/dz is banded. The damping Λ of each sample is proportional to the
    error near it. So where the output can be reached, the steps become Newton's, and where it cannot, they stay short.
    Samples that press on the limits are held there.
    """
    error, damping = plant.error(z, wanted), _FIRST_DAMPING
    size = float(np.abs(plant.rate(wanted)[interior]).max()) or 1.0
    for _ in range(_MOST_STEPS):
        if np.mean(error**2) <= enough:
            break
        columns = plant.responses(z, range(plant.lags))
        if not np.isfinite(columns).all() or not columns.any():
            break
        reached = window(error, plant.delay, len(z) + plant.lags - 1)
        gradient = np.einsum("jamb,jbm->ja", columns, np.lib.stride_tricks.sliding_window_view(reached, plant.lags, 0))
        band = _normal_matrix(columns)
        curvature = float(band[0].mean())
        _hold(band, limits.normals(z), gradient, _STIFFNESS * curvature)
        nearby = maximum_filter1d(np.abs(reached).max(axis=1), plant.lags, origin=-(plant.lags // 2))[: len(z)]
        for _ in range(_MOST_REJECTIONS):
            damped = band.copy()
            damped[0] += curvature * np.repeat(damping * nearby / size + _LEAST_DAMPING * plant.lags, z.shape[1])
            step = solveh_banded(damped, -gradient.ravel(), lower=True, overwrite_ab=True, check_finite=False)
            trial = limits.projected(z + step.reshape(z.shape))
            trial_error = plant.error(trial, wanted)
            if np.sum(trial_error**2) < np.sum(error**2):
                break
            damping *= _DAMPING_FACTOR
        else:
            break
        gaining = _is_gaining(error, trial_error, interior, enough)
        z, error, damping = trial, trial_error, damping / _DAMPING_FACTOR
        if not gaining:
            break
    return z


def _is_gaining(before: Array, after: Array, interior: slice, enough: float) -> bool:
    """Whether a step gained in the interior or, by much, at the two ends.

    Some samples at the ends cannot be reached, and to creep towards them would only raise the input.
    """
    inside = np.mean(after[interior] ** 2)
    ends_before, ends = (np.delete(np.abs(error) ** 0.5, interior, axis=0).sum() for error in (before, after))
    return bool(enough < inside < _STALLED * np.mean(before[interior] ** 2) or ends < _ENDS_STALLED * ends_before)


def _normal_matrix(columns: Array) -> Array:
    """Return JᵀJ in LAPACK's lower band form, from J's columns as (sample, input part, lag, output part)."""
    samples, parts, lags, _ = columns.shape
    band = np.zeros((lags * parts, samples, parts))
    for apart in range(lags):
        earlier, later = columns[: samples - apart, :, apart:], columns[apart:, :, : lags - apart]
        products = np.einsum("jamb,jcmb->jac", earlier, later)
        for own, other in np.ndindex(parts, parts):
            if (diagonal := apart * parts + other - own) >= 0:
                band[diagonal, : samples - apart, own] = products[:, own, other]
    return band.reshape(len(band), -1)


def _hold(band: Array, normals: Array, gradient: Array, stiffness: float) -> None:
    """Add stiffness · n nᵀ for each sample whose descent would take it outward, along the limit's normal n."""
    parts = normals.shape[1]
    pressing = normals * (np.sum(normals * gradient, axis=1, keepdims=True) < 0)
    for own, other in zip(*np.triu_indices(parts), strict=True):
        band[other - own, own::parts] += stiffness * pressing[:, own] * pressing[:, other]
