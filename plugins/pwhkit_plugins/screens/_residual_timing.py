"""What a fit's residual says of the delay. A small extra delay s(t) leaves the residual −s(t) · dy/dt."""

from typing import NamedTuple

import numpy as np

from pwhkit import Array
from pwhkit.numerics import EXACT

_BLOCKS = 40  # enough for their scatter to give a standard error
_SHORTEST_BLOCK = 8  # samples
_FEWEST_BLOCKS = 16  # which leave ten degrees of freedom
_QUIET = 0.01  # of the blocks' mean energy: a block with less says nothing of the delay
_CONFOUNDED = 0.2  # of the spread of time, which the input's level, size and smoothness must leave unexplained
_LOST = 0.1  # of the output's power: a block is lost if its error is that large,
_WORSE = 8  # and so many times the usual one


class Evidence(NamedTuple):
    """How clearly the delay changes within a record."""

    drift: float = 0.0
    """The size of a steady change, in standard errors."""
    step: float = 0.0
    """The same for the clearest sudden one."""
    rate: float = 0.0
    """That of the drift, in samples per sample."""


def delay_evidence(residual: Array, slope: Array, u: Array) -> Evidence:
    """Regress each block's delay, −Σ residual · slope / Σ slope², on time and on a step at each block.

    The standard errors come from the scatter of the blocks, so they hold for coloured noise and for crude models. A
    crude model's delay also varies with the input's level, size and smoothness, so those compete with time.
    """
    count = min(_BLOCKS, len(u) // _SHORTEST_BLOCK)
    if count < _FEWEST_BLOCKS:
        return Evidence()
    errors, slopes, inputs = (_blocks(signal, count) for signal in (residual, slope, u))
    times = _blocks(np.arange(len(u), dtype=float), count)
    squares = np.square(slopes)
    energies = squares.sum(axis=1)
    used = energies > _QUIET * energies.mean()
    if used.sum() < _FEWEST_BLOCKS:
        return Evidence()
    roots = np.sqrt(energies[used])
    delays = -np.einsum("bt,bt->b", errors, slopes)[used] / roots
    middles = np.einsum("bt,bt->b", squares, times)[used] / energies[used]

    sizes, changes = inputs.std(axis=1), np.abs(np.diff(inputs)).mean(axis=1)
    traits = np.array([np.ones(count), inputs.mean(axis=1), sizes, changes, np.log(changes + EXACT * changes.max())])
    basis = np.linalg.qr(np.nan_to_num(traits[:, used] * roots).T)[0]
    # The first term is the drift. The others are steps, with at least two blocks on either side.
    terms = np.vstack([middles, np.triu(np.ones((len(roots), len(roots))))[2:-1]])
    terms = (terms - np.average(terms, axis=1, weights=energies[used])[:, None]) * roots
    own = terms - terms @ basis @ basis.T
    left = delays - basis @ (basis.T @ delays)
    norms = np.square(own).sum(axis=1)
    gains = np.where(norms > _CONFOUNDED * np.square(terms).sum(axis=1), np.square(own @ left) / norms, 0.0)
    scatter = (left @ left - gains).clip(EXACT * (left @ left)) / (len(roots) - len(traits) - 1)
    scores = np.nan_to_num(np.sqrt(gains / scatter))
    rate = float(own[0] @ left / norms[0]) if scores[0] else 0.0
    return Evidence(float(scores[0]), float(scores[1:].max()), rate)


def loses_track(error: Array, modelled: Array) -> bool:
    """Return whether there are blocks, side by side, in which the model fails although it fits elsewhere."""
    count = min(2 * _BLOCKS, len(error) // _SHORTEST_BLOCK)
    if count < _FEWEST_BLOCKS:
        return False
    errors = np.square(_blocks(error, count)).mean(axis=1)
    lost = errors > max(_LOST * modelled.var(), _WORSE * float(np.median(errors)))
    return bool((lost[1:] & lost[:-1]).any())


def _blocks(signal: Array, count: int) -> Array:
    return signal[len(signal) % count :].reshape(count, -1)
