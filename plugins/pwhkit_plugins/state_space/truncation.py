"""Many states dropped at once. A linear model of a nonlinear structure spends whole modes on the distortion."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from pwhkit import Array, Record
from pwhkit_plugins.state_space.edits import inner_signals, with_matrix
from pwhkit_plugins.state_space.model import StateSpace

_FEWEST_DROPPED = 3  # a state or a mode is dropped more exactly by regression
_ROUNDING = 1e-7  # of the largest singular value, which comes from roots of Gramians


def truncations(model: StateSpace, records: Sequence[Record], least: int) -> Iterator[StateSpace]:
    """Yield balanced truncations (Moore, 1981) with at least so many states, from the widest gap in S down.

    P = Lₚ Lₚᵀ holds the states' second moments in a run, and Q = Lₒ Lₒᵀ is the observability Gramian of y and z for
    small signals, over about one record. With Lₒᵀ Lₚ = U S Vᵀ, cut to k columns, the states kept are
    S^(−1/2) Uᵀ Lₒᵀ x, and x is taken to be Lₚ V S^(−1/2) times those.
    """
    states, matrix = model.order, model.loop.matrix
    x = inner_signals(model, records).v[:, :states]
    if states - _FEWEST_DROPPED < least or not np.isfinite(x).all():
        return
    fading = (1 - 1 / max(map(len, records))) * model.linearized().a
    reached = _root(x.T @ x / len(x))
    observed = _root(solve_discrete_lyapunov(fading.T, model.c.T @ model.c, method="bilinear"))
    left, values, right = np.linalg.svd(observed.T @ reached)
    values = values.clip(_ROUNDING * values[0])
    to_kept, from_kept = (observed @ left / values**0.5).T, reached @ right.T / values**0.5
    for kept in sorted(range(least, states - _FEWEST_DROPPED + 1), key=lambda k: values[k] / values[k - 1]):
        rows = np.vstack([to_kept[:kept] @ matrix[:states], matrix[states:]])
        yield with_matrix(model, np.hstack([rows[:, :states] @ from_kept[:, :kept], rows[:, states:]]), kept)


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian)
    return np.asarray(vectors * np.sqrt(values.clip(0)))
