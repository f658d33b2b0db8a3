"""The delay of an output against a prediction of it, block by block."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwhkit import Array
from pwhkit.numerics import EXACT, effective_samples, robust_scale
from pwhkit_plugins.screens._correlation import period_of

_SHORTEST_BLOCK, _LONGEST_BLOCK = 32, 512  # samples; within the longest, a drift of 0.1 % does not blur the peak
_BLOCKS, _MOST_BLOCKS = 48, 128  # to a record: enough to part several steps, and a bound on the work
FEWEST_BLOCKS = 6  # that leave a line and a step some degrees of freedom
_FARTHEST = 10_000  # samples of delay that are searched, to either side
_FASTEST = 0.005  # samples per sample: a quicker change of the delay costs as much as a jump
_JUMP = 30  # noise variances: chance gains about 2 ln(lags) by picking the best lag
_MATCHED = 0.5  # of the prediction's energy, which it must explain in a block that counts
_OVERHANG = 0.25  # of a block, whose prediction may lie beyond the record
_STRAY = 5  # deviations of the change from block to block
_HALF_SAMPLE = 0.5  # a smaller change between blocks is never a false peak
_LEAST_GLIDE = 2.0  # samples from block to block that cost less than a jump, however short the blocks


class Track(NamedTuple):
    """For each block that matches: its middle, its delay, and the inverse of that delay's relative variance."""

    times: Array
    delays: Array
    weights: Array


def delay_track(predicted: Array, y: Array) -> Track:
    """Return the delays d for which y[t] ≈ predicted[t − d] in each block, to a fraction of a sample.

    A Viterbi search picks a whole delay for each block, at a cost for moving. A parabola through the squared errors
    at that delay and its two neighbours gives the fraction.
    """
    size = int(np.clip(len(y) // _BLOCKS, _SHORTEST_BLOCK, _LONGEST_BLOCK))
    starts = np.linspace(0, len(y) - size, min(len(y) // size, _MOST_BLOCKS)).astype(int)
    period, blocks = period_of(predicted), np.arange(len(starts))
    reach = min(len(y) // 2, _FARTHEST, period or _FARTHEST)
    costs, energies, inside = _block_errors(predicted, y, starts, size, reach)
    own = np.square(sliding_window_view(y, size)[starts]).sum(axis=1)
    noise = max(float(np.average(costs.min(axis=1), weights=own + EXACT)), 0.0) / size + EXACT * y.var()
    # A delay that leads beyond the record's ends costs halfway between a match and no prediction at all.
    costs = np.where(inside, costs, (own + np.minimum(own, noise * size))[:, None] / 2)
    jump = _JUMP * noise * len(y) / effective_samples([y])
    glide = jump / max(_FASTEST * starts[1], _LEAST_GLIDE)
    path = _cheapest_path(costs, jump + own.mean(), glide).clip(1, 2 * reach - 1)
    for _ in range(2):  # the cost of moving holds the path back from each block's own minimum
        path = (path - 1 + np.argmin([costs[blocks, path + k] for k in (-1, 0, 1)], axis=0)).clip(1, 2 * reach - 1)
    left, best, right = (costs[blocks, path + k] for k in (-1, 0, 1))
    curvature = left - 2 * best + right
    matched = (own - best > _MATCHED * energies[blocks, path]) & (curvature > 0) & (best <= np.minimum(left, right))
    matched &= inside[blocks, path - 1] & inside[blocks, path + 1]
    delays = reach - path - (left - right) / (2 * np.where(matched, curvature, 1.0))
    weights = curvature / np.maximum(best, noise * size)
    delays = delays[matched]
    if period:  # it hides whole periods, so the smallest delay and the smallest steps are taken
        delays = np.unwrap(np.append(0.0, delays), period=period)[1:]
    track = Track(starts[matched] + size / 2, delays, weights[matched])
    return _without_strays(track) if matched.sum() >= FEWEST_BLOCKS else track


def _block_errors(
    predicted: Array, y: Array, starts: NDArray[np.intp], size: int, reach: int
) -> tuple[Array, Array, Array]:
    """Return Σ (y[t] − predicted[t − d])², Σ predicted[t − d]², and whether t − d stays mostly within the record.

    Each has a row for each block, and a column for each d from `reach` down to −`reach`.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    padded, lags = np.pad(predicted, reach), 2 * reach + 1
    blocks, length = sliding_window_view(y, size)[starts], next_fast_len(size + 2 * reach, real=True)
    spectra = rfft(sliding_window_view(padded, size + 2 * reach)[starts], length) * rfft(blocks, length).conj()
    running = np.append(0, np.cumsum(np.square(padded)))
    energies = sliding_window_view(running[size:] - running[:-size], lags)[starts]
    errors = np.square(blocks).sum(axis=1, keepdims=True) - 2 * irfft(spectra, length)[:, :lags] + energies
    middle = (len(y) - size) / 2
    firsts = np.arange(len(y) - size + lags) - reach  # of the predictions that a block is compared with
    inside = np.abs(firsts - middle) <= middle + _OVERHANG * size
    return errors, energies, sliding_window_view(inside, lags)[starts]


def _cheapest_path(costs: Array, jump: float, glide: float) -> NDArray[np.intp]:
    """Return a column for each row, by the Viterbi algorithm.

    Moving by k columns costs min(glide · k, jump · (1 + k / columns)), so that the nearer of two matches wins.
    """
    columns, totals = np.arange(costs.shape[1]), costs.copy()
    for row in range(1, len(costs)):
        last = totals[row - 1]
        totals[row] += np.minimum(_reached(last, glide), jump + _reached(last, jump / len(columns)))
    path = [int(np.argmin(totals[-1]))]
    for last in totals[-2::-1]:
        moves = np.abs(columns - path[-1])
        path.append(int(np.argmin(last + np.minimum(glide * moves, jump * (1 + moves / len(columns))))))
    return np.array(path[::-1])


def _reached(totals: Array, slope: float) -> Array:
    """Return min_j totals[j] + slope |i − j| for each i."""
    ramp = slope * np.arange(len(totals))
    rising = np.minimum.accumulate(totals - ramp) + ramp
    return np.asarray(np.minimum(rising, np.minimum.accumulate((totals + ramp)[::-1])[::-1] - ramp))


def _without_strays(track: Track) -> Track:
    """Drop each block that agrees with neither of its neighbours."""
    slope = np.median(np.diff(track.delays) / np.diff(track.times))
    changes = np.diff(track.delays - slope * track.times)
    agrees = np.abs(changes) <= max(_STRAY * robust_scale(changes), _HALF_SAMPLE)
    kept = np.append(agrees, False) | np.append(False, agrees)
    return Track(*(part[kept] for part in track))
