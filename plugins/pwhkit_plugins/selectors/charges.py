"""Additions to the score, for what fits the records but is apt to fail on other inputs."""

import numpy as np

from pwhkit import Array, Filter, System

_MOST_DRIFT = 0.5  # for one pole, so that a device that really is so slow can still win
_SAMPLED = 4_000  # samples, which are plenty for a ratio of variances
_FREE_GAIN = 2.0  # a ratio of powers that a mildly coloured signal reaches in any filter
_DIED_AWAY = 1e-2  # of an impulse response, whose rest then holds a negligible energy


def slow_poles(system: System, samples: int) -> float:
    """Return Σ 2τ / n over the poles' time constants τ: the share of the error that following chance drift removes."""
    poles = [block.poles for branch in system.branches for block in (branch.front, branch.back) if not block.is_fir]
    time_constants = 1 / np.maximum(1 - np.abs(np.concatenate([[], *poles])), 1e-12) - 1
    return float(np.minimum(2 * time_constants / samples, _MOST_DRIFT).sum())


def unexcited_gain(system: System, u: Array) -> float:
    """Return a charge, in parameters, for filters that amplify white noise more than the signal that drives them."""
    u, charge = u[:_SAMPLED], 0.0
    late = slice(len(u) // 4, None)  # past the transient
    for branch in system.branches:
        v = branch.front.apply(u)
        w = branch.nonlinearity(v)
        charge += _excess(branch.front, u[late], v[late]) + _excess(branch.back, w[late], branch.back.apply(w)[late])
    return charge


def _excess(block: Filter, before: Array, after: Array) -> float:
    response = block.impulse_response(min(block.memory(_DIED_AWAY) + 1, _SAMPLED))
    white, free = float(response @ response * before.var()), _FREE_GAIN * float(after.var())
    return 2 * float(np.log(white / free)) if white > free > 0 else 0.0
