"""What surrounds a run of the loop: running sums, the steady state, and the signs of divergence."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array
from pwhkit_plugins.state_space.loop import Loop, Signals
from pwhkit_plugins.state_space.modes import Matrices

_FAR = 30.0  # widths of the fitted range. No input like those of the fit gets there, and a run that grows soon does.
_GROWTH = 2.0  # of the state in the last block, which is more than an oscillation or a slow creep gives
SETTLED = 1e-12  # of the state: its change over one memory
LONGEST_BLOCK, MOST_BLOCKS = 2**14, 8  # a device that is slower than this, or oscillates, is taken as it then is


def running_sums(signal: Array, sums: Array) -> Array:
    """Return a signal summed along time once for each row of `sums`, which carry over and are updated."""
    for carried in sums if len(signal) else ():
        signal = np.cumsum(signal, axis=0) + carried
        carried[...] = signal[-1]
    return signal


def beside(chunk: Array, constant: Array) -> Array:
    """Return derivatives as (samples, outputs, parameters), with further ones that are the same at every sample."""
    return np.dstack([chunk, np.broadcast_to(constant, (len(chunk), *constant.shape))]) if constant.size else chunk


def as_rows(chunk: Array) -> Array:
    """Return derivatives as a model gives them: (parameters, samples), with a last axis for several outputs."""
    return chunk[:, 0].T if chunk.shape[1] == 1 else chunk.transpose(2, 0, 1)


def settled_state(loop: Loop, level: Array, memory: int) -> Array | None:
    """Return the state after the input has moved slowly from rest to a level and stayed, or None if it runs away."""
    if not loop.functions:
        a, b, _, _ = Matrices.split(loop.matrix, loop.states)
        return np.asarray(np.linalg.lstsq(np.eye(loop.states) - a, b @ level)[0])
    length = min(memory, LONGEST_BLOCK)
    state = loop.run(np.linspace(0 * level, level, length), np.zeros(loop.states)).state
    for _ in range(MOST_BLOCKS):
        before, state = state, loop.run(np.tile(level, (length, 1)), state).state
        if not np.abs(state - before).max() > SETTLED * np.abs(state).max():
            break
    return state if np.isfinite(state).all() and np.abs(state).max() <= _GROWTH * np.abs(before).max() else None


def divergence(signals: Signals, ranges: Sequence[tuple[float, float]]) -> str | None:
    """Return a warning if a run has overflowed, or has driven a nonlinearity far beyond the range of the fit."""
    remedy = "Check the input's unit and size, or fit the model on inputs like this one."
    finite = np.isfinite(signals.y).all(axis=1)
    if not finite.all():
        return (
            f"The model diverges on this input: its output is not finite from sample {np.argmin(finite)} on. {remedy}"
        )
    for r, (low, high) in enumerate(ranges):
        far = np.abs(signals.z[:, r] - (low + high) / 2) > _FAR * (high - low)
        if far.any():
            return (
                f"The model diverges, or extrapolates far: at sample {np.argmax(far)} the input of nonlinearity "
                f"{r + 1} is beyond {_FAR:g} times its range in fitting. {remedy}"
            )
    return None
