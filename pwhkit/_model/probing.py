"""What can be learnt of a model from its simulations alone."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pwhkit._errors import PluginError, PwhkitError
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array
from pwhkit._schema.filter import LONGEST_RESPONSE
from pwhkit._schema.ports import held, real_channels

Simulation: TypeAlias = Callable[[Array], Array]

STEP = np.finfo(float).eps ** (1 / 3)  # where the rounding and the truncation of a central difference are alike
_PROBE_SAMPLES = 2**13  # a longer memory counts as endless; a loop in Python takes a noticeable time beyond this
_FEEDTHROUGH_SAMPLES = 32  # enough to leave the state of rest, in which a product of signals hides it
_SETTLED = 1e-9  # of a step response
_STRAIGHT = 1e-3  # the change over half a probe, as a share of itself, below which a level or a rate is constant
_OUTLASTS = 0.9  # of a probe: a response that is still seen this late may go on beyond it
_PARTS = 4  # of a probe, whose first and last give the rate at which such a response falls
_FIRST_SETTLING = 64  # samples of a constant input, which are doubled until the output has settled


def central_differences(output: Callable[[Array], Array], x: Array) -> Array:
    """Return d output / dx, with a row for each element of x. At a bound of x, the difference is one-sided."""
    rows = []
    sizes = np.where(x != 0, np.abs(x), 1.0).clip(STEP * np.abs(x).max(initial=0))
    for index, step in enumerate(STEP * sizes):
        ends = []
        for move in (step, -step):
            try:
                ends.append((move, output(x + move * np.eye(1, len(x), index)[0])))
            except PluginError:
                raise
            except PwhkitError:
                ends.append((0.0, output(x)))
        (upper, above), (lower, below) = ends
        rows.append((above - below) / (upper - lower or 1.0))
    return np.array(rows)


def forgetting_time(simulate: Simulation, u: Array, tolerance: float, differences: int = 0) -> int:
    """Return after how many samples of an input the output, so often differenced, no longer shows what came before."""
    u = u[:_PROBE_SAMPLES]
    with np.errstate(all="ignore"):
        alone, left = _left_by(u[::-1], simulate, u)
        difference = np.abs(np.diff(left, min(differences, len(u) - 1))).max(axis=0)
    if not np.isfinite(difference).all():
        return LONGEST_RESPONSE
    lags = np.flatnonzero(difference > max(tolerance * difference.max(), EXACT * np.abs(alone).max()))
    if not len(lags):
        return 0
    if lags[-1] < _OUTLASTS * len(u):
        return int(lags[-1]) + 1
    # It outlasts the probe: go on at the rate at which it fell from the first part to the last.
    first, *_, last = (part.max(initial=0.0) for part in np.array_split(difference, _PARTS))
    if not 0 < last < first:
        return LONGEST_RESPONSE
    apart = (1 - 1 / _PARTS) * len(u)
    return int(np.clip(apart * np.log(tolerance) / np.log(last / first), len(u), LONGEST_RESPONSE))


def integrations(simulate: Simulation, u: Array) -> int:
    """Return 1 if what came before an input leaves a constant in the output, 2 if it leaves a ramp, and else 0."""
    u = u[:_PROBE_SAMPLES]
    with np.errstate(all="ignore"):
        alone, left = _left_by(u[: len(u) // 3], simulate, u)  # a part, since a whole input often sums to zero
        return max(_trend_order(row[len(u) // 2 :], EXACT * np.abs(alone).max()) for row in left)


def _trend_order(left: Array, rounding: float) -> int:
    for count in (1, 2):
        if len(left) < 3 or not np.abs(left).min() > rounding:
            break
        if np.ptp(left) <= _STRAIGHT * np.abs(left).min():
            return count
        left = np.diff(left)
    return 0


def _left_by(before: Array, simulate: Simulation, u: Array) -> tuple[Array, Array]:
    """Return the real output channels for an input, and what an earlier input changes in them, all on one scale."""
    alone = real_channels(simulate(u))
    left = real_channels(simulate(np.concatenate([before, u])))[:, len(before) :] - alone
    sizes = np.abs(alone).max(axis=1, keepdims=True) if len(alone) > 1 else np.ones(1)
    sizes[sizes == 0] = 1.0
    return alone / sizes, left / sizes


def has_feedthrough(simulate: Simulation, u: Array) -> bool:
    """Return whether the output responds to the input of the same sample."""
    begun = u[:_FEEDTHROUGH_SAMPLES]
    lasts = u.min(axis=0), (u.max(axis=0) + u.mean(axis=0)) / 2
    low, high = (simulate(np.concatenate([begun, [last]]))[-1] for last in lasts)
    return bool(np.any(abs(high - low) > EXACT * abs(high)))


def settling_input(simulate: Simulation, level: Any) -> Array:
    """Return a constant input that is long enough for the output to settle."""
    u = held(level, _FIRST_SETTLING)
    while len(u) < _PROBE_SAMPLES:
        y = real_channels(simulate(u))
        if not np.any(np.ptp(y[:, len(u) // 2 :], axis=1) > _SETTLED * np.ptp(y, axis=1)):
            break
        u = held(level, 2 * len(u))
    return u
