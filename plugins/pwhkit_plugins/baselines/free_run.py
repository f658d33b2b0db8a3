"""The error of a filter that runs free from an unknown state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit import Array, Filter, Record
from pwhkit.numerics import EXACT

_UNSCORED_SHARE, _MOST_UNSCORED = 0.1, 1_000  # the start of a record, which gives the state
_STATE_SAMPLES = 50  # of those are used
_LONGEST_PAST = 4_000  # samples of unknown input before a record; bounds the work for a filter that hardly decays
_PASSES = 2  # the first finds the noise level for the second


class FreeRun(NamedTuple):
    """y ≈ offset + gain · block(u), and each record's errors after its unscored start."""

    gain: float
    offset: float
    errors: list[Array]
    mean_square: float
    white_gain: float
    """Σ h², the power gain for white noise."""


def free_run(block: Filter, records: Sequence[Record], fitted_share: float = 1.0) -> FreeRun:
    """Run a stable filter on scaled records. The gain and the offset are fitted to the first `fitted_share` of each."""
    signals = [np.array([record.y, block.apply(record.u), np.ones(len(record))]) for record in records]
    noise = float(np.mean([np.var(y - modelled) for y, modelled, _ in signals]))
    past = min(block.memory(1e-6), _LONGEST_PAST) + 1
    response = block.impulse_response(past + _MOST_UNSCORED)
    for _ in range(_PASSES):
        scored = [_without_transient(block, response, rows, noise) for rows in signals]
        fitted = np.hstack([rows[:, : int(np.ceil(fitted_share * rows.shape[1]))] for rows in scored])
        products = fitted @ fitted.T
        gain, offset = np.linalg.lstsq(products[1:, 1:], products[0, 1:], rcond=1e-13)[0]
        errors = [np.array([1, -gain, -offset]) @ rows for rows in scored]
        noise = float(np.square(np.concatenate(errors)).mean()) + EXACT
    return FreeRun(float(gain), float(offset), errors, noise, float(np.square(gain * response).sum()))


def _without_transient(block: Filter, response: Array, rows: Array, noise: float) -> Array:
    """Return the scored part of each row, less the free response that its unscored start x points to.

    The input before the record is taken as white noise on a random level, with covariance P = I + 11ᵀ. With the Hankel
    matrix H[t, k] = h[t + k + 1], its most probable value is P Hᵀ (H P Hᵀ + noise I)⁻¹ x.
    """
    skip, past = min(int(_UNSCORED_SHARE * rows.shape[1]), _MOST_UNSCORED), len(response) - _MOST_UNSCORED
    times = np.linspace(0, skip - 1, min(skip, _STATE_SAMPLES)).astype(int)
    hankel = sliding_window_view(response[1:], past)[times]
    spread = hankel + hankel.sum(axis=1, keepdims=True)
    covariance = spread @ hankel.T
    covariance += (noise + EXACT * (1 + covariance.trace())) * np.eye(len(times))
    inputs = np.linalg.solve(covariance, rows[:, times].T).T @ spread
    alive, rows = min(block.memory(1e-9), rows.shape[1]), rows.copy()
    for row, before in zip(rows, inputs, strict=True):
        row[:alive] -= block.apply(np.pad(before[::-1], (0, alive)))[past:]
    return rows[:, skip:]
