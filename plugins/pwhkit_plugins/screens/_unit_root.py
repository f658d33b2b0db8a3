"""Whether an output integrates its input, judged without a model.

On means over blocks of samples, with a few static functions f of the input, this is fitted:

    Δy[t] = c − α y[t − 1] + β·f[t − 1] + (changes of f, and earlier Δy)

It is a Dickey-Fuller regression with covariates (Hansen, Econometric Theory 11, 1995). An integrator has a clear β and
no leak α. A stable device has a leak, and an output that only drifts has no β.
"""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Record
from pwhkit.numerics import EXACT

_BLOCKS = (1024, 256, 64)  # to a record: short ones suit a quick motion, and long ones noise and dead time
_FEWEST_ROWS = 50  # three for each regressor
_SMOOTH = 0.25  # the mean square of Δy, over the variance of y, above which the blocks are too long to see a motion
_LAGS = 2  # of the changes, which stand for the device's other poles
_SATURATION = 0.5  # deviations of the input, at which the third function of it levels off
_RIDGE = 100 * EXACT  # keeps regressors apart that are alike, as the functions of an input with two levels are
_PURE = 0.98  # the squared correlation of a signal with its curvature; white noise has 2 / 3
_EVIDENCE = 50  # n log(ratio of the errors) for β; chance gives about 3
_SHARE = 0.15  # of the error that β must remove as well, since a smooth error has few independent samples
_LEAK = 3.5  # standard errors of α; the Dickey-Fuller statistic exceeds it in under 1 % of random walks
_SLOWEST = 0.5  # time constants to a record. A slower leak may be the regression's own error, and is left to a model.
_VAGUEST = 10.0  # time constants to a record: the standard error beyond which a leak could not have been seen


def evident_integrators(records: Sequence[Record]) -> int:
    """Return how many integrators the records clearly show: 0, 1 or 2. The shortest blocks that can tell decide."""
    longest, once = max(map(len, records)), None
    for length in sorted({max(longest // blocks, 1) for blocks in _BLOCKS}):
        usable = [record for record in records if len(record) // length > 4 * _LAGS]
        outputs = [_means(record.y, length) for record in usable]
        if sum(map(len, outputs)) < _FEWEST_ROWS or not _is_smooth(outputs):
            continue
        drives = _drives(usable, length)
        if _is_one_sine(max(drives, key=np.size)[0]):
            continue
        # In short blocks, noise can hide a second integrator and feign a leak in the first.
        first, rates = _integrates(outputs, drives), [np.diff(y) for y in outputs]
        if first is not False and _is_smooth(rates) and _integrates(rates, [f[:, 1:] for f in drives]):
            return 2
        once = first if once is None else once
    return int(bool(once))


def _means(signal: Array, length: int) -> Array:
    return np.asarray(signal[: len(signal) // length * length].reshape(-1, length) @ np.full(length, 1 / length))


def _is_smooth(outputs: Sequence[Array]) -> bool:
    return sum(float(np.square(np.diff(y)).sum()) for y in outputs) < _SMOOTH * sum(len(y) * y.var() for y in outputs)


def _drives(records: Sequence[Record], length: int) -> list[Array]:
    """Return the block means of the input, of an even function of it, and of one that saturates."""
    u = np.concatenate([record.u for record in records])
    standard = [(record.u - u.mean()) / (u.std() or 1.0) for record in records]
    return [np.array([_means(f, length) for f in (s, np.abs(s), s.clip(-_SATURATION, _SATURATION))]) for s in standard]


def _is_one_sine(u: Array) -> bool:
    """At a single frequency, any lag can pass for an integrator. Only a sine has a curvature proportional to itself."""
    level, curvature = u[1:-1] - u[1:-1].mean(), np.diff(u, 2) - np.diff(u, 2).mean()
    return bool((level @ curvature) ** 2 >= _PURE * (level @ level) * (curvature @ curvature))


def _integrates(outputs: Sequence[Array], drives: Sequence[Array]) -> bool | None:
    """Return True for an integrator, False for a clear leak, and None if these blocks cannot tell."""
    rows = np.hstack([_regressors(y, f) for y, f in zip(outputs, drives, strict=True)])
    rows -= rows.mean(axis=1, keepdims=True)
    count, functions = rows.shape[1], len(drives[0])
    sizes = np.linalg.norm(rows, axis=1).clip(np.finfo(float).tiny)
    rows /= sizes[:, None]
    # The squares in the last row of the Cholesky factor are what each regressor explains of Δy beyond those before it.
    lower = np.linalg.cholesky(rows @ rows.T + _RIDGE * np.eye(len(rows)))
    driven, leaked, left = (float(part @ part) for part in np.split(lower[-1, -2 - functions :], [-2, -1]))
    per_record = max(map(len, outputs)) * sizes[-1] / (sizes[-2] * lower[-2, -2])
    leak = -lower[-1, -2] * per_record
    error = (left / max(count - len(rows), 1)) ** 0.5 * per_record
    if leak > max(_LEAK * error, _SLOWEST):
        return False
    share = driven / (driven + leaked + left)
    return True if share > _SHARE and -count * np.log1p(-share) > _EVIDENCE and error < _VAGUEST else None


def _regressors(y: Array, f: Array) -> Array:
    """Return rows for the changes of f and the earlier Δy, then f[t − 1], y[t − 1] and Δy[t]."""
    changes = np.diff(np.vstack([f, y]))
    lagged = [changes[:, _LAGS - lag : changes.shape[1] - lag] for lag in range(_LAGS + 1)]
    return np.vstack([lagged[0][:-1], *lagged[1:], f[:, _LAGS:-1], y[_LAGS:-1], lagged[0][-1]])
