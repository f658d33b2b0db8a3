"""The drift and the steps that describe a track of the delay."""

from itertools import pairwise

import numpy as np

from pwhkit import Array
from pwhkit.numerics import EXACT, robust_scale
from pwhkit_plugins.screens._correlation import delayed
from pwhkit_plugins.screens._delay_track import FEWEST_BLOCKS, Track, delay_track
from pwhkit_plugins.screens._warp import Step, Warp

_SIGNIFICANT = 25  # variances of the track that a drift or a step must explain
_FINEST = 0.02  # samples; the parabola through a peak is no more exact
_MOST_STEPS = 24  # half the usual number of blocks
_GROUP = 8  # samples whose errors may be correlated, and are summed first
_HALF_SAMPLE = 0.5  # a buffer holds whole samples, so less is no step
_CONFIRMED = 1.5  # standard errors beyond what the choice of a shift gains by chance
_PLAUSIBLE = 12  # noise variances, within which another place for a step is as likely


def fitted_warp(predicted: Array, y: Array) -> Warp:
    """Return the warp s for which y(t) ≈ predicted(t − lag − s(t)).

    Both signals should be roughly white.
    """
    track = delay_track(predicted, y)
    if len(track.times) < FEWEST_BLOCKS:
        return Warp()
    rate, edges, levels = _line_and_steps(track)
    steady = Warp(rate).applied(predicted)
    bounds = [0, *(int(track.times[edge - 1 : edge + 1].mean()) for edge in edges), len(y)]
    moves = [round(levels[0]) + round((level - levels[0]) / (1 - rate)) for level in levels]  # on the output's clock
    shifts = _confirmed(steady, y, bounds, moves)
    steps = []
    for edge, (old, new) in zip(edges, pairwise(shifts), strict=True):
        if new != old:
            start, stop = track.times[max(edge - 2, 0)], track.times[min(edge + 1, len(track.times) - 1)]
            errors = [np.square(y - delayed(steady, shift))[int(start) : int(stop)] for shift in (old, new)]
            step = _placed(errors[0], errors[1], round((new - old) * (1 - rate * (new > old))))
            steps.append(step._replace(at=step.at + int(start)))
    return Warp(rate, tuple(sorted(steps)), shifts[0])


def _confirmed(predicted: Array, y: Array, bounds: list[int], shifts: list[int]) -> list[int]:
    """Give each stretch between the bounds its neighbour's shift, unless its own fits significantly better.

    The standard error is taken from the samples at which the two differ, since a few large events match by chance.
    """

    def margin(start: int, stop: int, own: int, other: int) -> float:
        times = np.arange(max(start, own), min(stop, len(y) + own))
        mine, theirs = (predicted.take(times - shift, mode="clip") for shift in (own, other))
        error, change = y[times] - mine, mine - theirs
        spread = 2 * np.linalg.norm(np.bincount(times // _GROUP, error * change)) + EXACT
        chance = np.sqrt(2 * np.log(1 + abs(own - other)))  # the best of so many shifts
        return float((change @ change + 2 * error @ change) / spread - chance)

    while True:
        firsts = [0, *(int(index) + 1 for index in np.flatnonzero(np.diff(shifts))), len(shifts)]
        margins = [
            (margin(bounds[first], bounds[stop], shifts[first], shifts[other]), first, stop, other)
            for first, stop in pairwise(firsts)
            for other in (first - 1, stop)
            if 0 <= other < len(shifts)
        ]
        if not margins or min(margins)[0] > _CONFIRMED:
            return shifts
        _, first, stop, other = min(margins)
        shifts[first:stop] = [shifts[other]] * (stop - first)


def _placed(old: Array, new: Array, samples: int) -> Step:
    """Return the step at which the squared errors of the old delay best give way to those of the new."""
    gap = min(max(samples, 0), len(old) - 1)
    before, after = np.append(0, np.cumsum(old)), np.append(np.cumsum(new[::-1])[::-1], 0)
    costs = before[: len(before) - gap] + after[gap:]
    at = int(np.argmin(costs))
    plausible = np.flatnonzero(costs <= costs[at] * (1 + _PLAUSIBLE / (len(old) - gap)))
    return Step(at, samples, int(np.abs(plausible - at).max()) + 1)


def _line_and_steps(track: Track) -> tuple[float, list[int], Array]:
    """Return the rate, the blocks at which a step has come, and the delay at time 0 of each stretch between steps.

    Terms are added while they are significant, and then dropped while they are not.
    """
    count, roots = len(track.times), np.sqrt(track.weights / np.median(track.weights))
    slope = np.median(np.diff(track.delays) / np.diff(track.times))
    changes = np.diff(track.delays - slope * track.times) / np.hypot(1 / roots[1:], 1 / roots[:-1])
    least = _SIGNIFICANT * max(robust_scale(changes), _FINEST) ** 2
    # Term 0 is the drift, and term k a step before block k.
    terms = np.vstack([track.times / track.times[-1], np.triu(np.ones((count, count)))[1:]]) * roots

    def solved(chosen: list[int]) -> tuple[float, Array]:
        columns = np.vstack([roots, terms[chosen]]).T
        values = np.linalg.lstsq(columns, track.delays * roots, rcond=None)[0]
        return float(np.square(columns @ values - track.delays * roots).sum()), values

    chosen = [0]
    while len(chosen) <= _MOST_STEPS:
        basis = np.linalg.qr(np.vstack([roots, terms[chosen]]).T)[0]
        new = terms - terms @ basis @ basis.T
        gains = np.square(new @ (track.delays * roots)) / (np.square(new).sum(axis=1) + EXACT)
        gains[chosen] = 0.0
        if gains.max() < least:
            break
        chosen = sorted([*chosen, int(np.argmax(gains))])
    while chosen:
        error, values = solved(chosen)
        losses = [solved([other for other in chosen if other != term])[0] - error for term in chosen]
        for place, (term, size) in enumerate(zip(chosen, values[1:], strict=True)):
            if term and abs(size) < _HALF_SAMPLE:
                losses[place] = 0.0
        if min(losses) >= least:
            break
        chosen.pop(int(np.argmin(losses)))
    values, drifts = solved(chosen)[1], 0 in chosen
    rate = values[1] / track.times[-1] if drifts else 0.0
    first_step = int(drifts)
    return float(rate), chosen[first_step:], np.cumsum(np.append(values[0], values[1 + first_step :]))
