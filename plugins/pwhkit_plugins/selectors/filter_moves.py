"""Moves that change the sizes of the filters."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pwhkit import Array, Branch, Filter, System
from pwhkit.numerics import EXACT
from pwhkit_plugins.selectors.bench import Bench, Trial, reach
from pwhkit_plugins.selectors.edits import assemble, filters, with_branch, with_filter
from pwhkit_plugins.selectors.probe import Probe
from pwhkit_plugins.selectors.reduction import drives, shifted_fit
from pwhkit_plugins.selectors.shapes import Move
from pwhkit_plugins.selectors.space import Space

_HIGHEST_ORDER = 12


def filter_moves(bench: Bench, space: Space, branches: int) -> Iterator[Move]:
    """Yield the moves that the request allows."""
    places = [(index, side) for index in range(branches) for side in space.sides]
    if space.free_filters:
        yield partial(_sooner, space)
        yield partial(_longer, bench, space)
        if space.poles:
            yield partial(_more_poles, bench, space)
            for place in places:
                yield partial(_lower, bench, space, place)
                yield partial(_unrolled, bench, place)
                yield partial(_lagging, place)
        for place in places:
            yield partial(_earlier, place)
    elif space.order is not None and space.free_delay:
        for place in places:
            yield partial(_shifted, bench, place, -1)
            yield partial(_shifted, bench, place, 1)


def _longer(bench: Bench, space: Space, trial: Trial) -> System:
    """Lengthen every numerator at its end."""
    branches = []
    for branch in trial.system.branches:
        pair = filters(branch)
        room = bench.skip - (len(branch.front.b) + len(branch.back.b) - 2)
        for side in space.sides:
            extra = min(max(len(pair[side].b) // 3, 3) if pair[side].is_fir else 2, room)
            pair[side], room = pair[side].replace(b=np.pad(pair[side].b, (0, extra))), room - extra
        branches.append(assemble(branch.front.delay, pair, branch.nonlinearity))
    return trial.system.replace(branches=tuple(branches))


def _sooner(space: Space, trial: Trial) -> System | None:
    """Let both filters of every branch begin earlier, as far as its delay allows."""
    branches = []
    for branch in trial.system.branches:
        pair, delay = filters(branch), branch.front.delay
        for left, side in zip((2, 1)[-len(space.sides) :], space.sides, strict=False):
            taken = min(delay // left, 2)
            pair[side], delay = pair[side].replace(b=np.pad(pair[side].b, (taken, 0))), delay - taken
        branches.append(assemble(delay, pair, branch.nonlinearity))
    worthwhile = any(branch.front.delay > 1 for branch in trial.system.branches)
    return trial.system.replace(branches=tuple(branches)) if worthwhile else None


def _earlier(place: tuple[int, int], trial: Trial) -> System | None:
    """Let a filter begin earlier: in the delay, or without one, at the cost of the other filter's first tap."""
    index, side = place
    branch = trial.system.branches[index]
    pair, taken = filters(branch), min(branch.front.delay, 3)
    pair[side] = pair[side].replace(b=np.pad(pair[side].b, (max(taken, 1), 0)))
    if not taken:
        other = pair[1 - side]
        if len(other.b) == 1 or other.b[0] ** 2 > 0.25 * (other.b @ other.b):
            return None
        pair[1 - side] = other.replace(b=other.b[1:])
    return with_branch(trial.system, index, assemble(branch.front.delay - taken, pair, branch.nonlinearity))


def _lower(bench: Bench, space: Space, place: tuple[int, int], trial: Trial) -> System | None:
    """Replace a filter by the smallest IIR filter that imitates it closely enough."""
    index, side = place
    branch = trial.system.branches[index]
    block = filters(branch)[side]
    zeros, poles, drive = len(block.b) - 1, len(block.a) - 1, _drive(bench, branch, side)
    sizes = [(order, order) for order in range(max(poles + 2, 4) + 1)] + [(zeros - 1, poles - 1)] * bool(zeros * poles)
    shifts = range(-min(branch.front.delay, 2), 3) if space.free_delay else range(1)
    for smaller in sorted(
        {pair for pair in sizes if 0 < sum(pair) < zeros + poles}, key=lambda pair: (sum(pair), pair)
    ):
        # The other blocks make up for much of what an imitation misses, so far more is risked than is saved.
        affordable = (trial.error + EXACT) * min(30 * bench.price * (zeros + poles - sum(smaller)), 1.0)
        for later in sorted(shifts, key=abs):
            bench.meter.spent += len(drive)
            imitation, missed = shifted_fit(block, drive, *smaller, later)
            if missed < affordable:
                return with_branch(trial.system, index, with_filter(branch, side, imitation, later))
            if missed > 0.1:
                break
    return None


def _lagging(place: tuple[int, int], trial: Trial) -> System | None:
    """Trade a delay for a real pole that lags as much. Under a slow input the two look alike."""
    index, side = place
    branch = trial.system.branches[index]
    delay, block = branch.front.delay, filters(branch)[side]
    if delay < 4 or filters(branch)[0].is_fir:
        return None
    pole = delay / (delay + 1)
    lagging = Filter(b=block.b * (1 - pole), a=np.convolve(block.a, [1.0, -pole]))
    return with_branch(trial.system, index, with_filter(branch, side, lagging, -delay))


def _unrolled(bench: Bench, place: tuple[int, int], trial: Trial) -> System | None:
    """Replace an IIR filter that soon dies away by its impulse response, which pruning may cut short."""
    index, side = place
    branch = trial.system.branches[index]
    block = filters(branch)[side]
    coefficients = len(block.b) + len(block.a)
    response = block.impulse_response(min(3 * coefficients, bench.skip - reach(trial.system) + len(block.b)))
    if block.is_fir or coefficients < 8 or np.square(response[-3:]).sum() > 0.1 * trial.error * (response @ response):
        return None
    return with_branch(trial.system, index, with_filter(branch, side, Filter(b=response)))


def _shifted(bench: Bench, place: tuple[int, int], later: int, trial: Trial) -> System | None:
    """Replace a filter by its imitation of the same order, that starts `later`."""
    index, side = place
    branch = trial.system.branches[index]
    if branch.front.delay + later < 0:
        return None
    block = filters(branch)[side]
    imitation = shifted_fit(block, _drive(bench, branch, side), len(block.b) - 1, len(block.a) - 1, later)[0]
    return with_branch(trial.system, index, with_filter(branch, side, imitation, later))


def _drive(bench: Bench, branch: Branch, side: int) -> Array:
    return drives(branch, max((record.u for record in bench.records), key=len))[side]


def _more_poles(bench: Bench, space: Space, trial: Trial) -> System | None:
    """Add the real pole or the pair that promises most, with zeros on top of it, so that the fit starts unchanged."""
    probe, options = Probe(trial), []
    bench.meter.charge(trial.problem, 8 * len(trial.system.branches), 1)
    for index, branch in enumerate(trial.system.branches):
        for side in space.sides:
            if len(filters(branch)[side].a) > _HIGHEST_ORDER - 1:
                continue
            paths = [_paths(branch, side, record.u) for record in bench.records]
            for factor in _pole_grid(max(map(len, bench.records))):
                gain = probe.gain([_regressors(branch, factor, *path) for path in paths])
                options.append((gain - bench.price * (len(factor) - 1), index, side, factor))
    gain, index, side, factor = max(options, key=lambda option: option[0], default=(0.0, 0, 0, np.ones(1)))
    if gain <= 0:
        return None
    branch = trial.system.branches[index]
    block = filters(branch)[side]
    raised = Filter(b=np.convolve(block.b, factor), a=np.convolve(block.a, factor))
    return with_branch(trial.system, index, with_filter(branch, side, raised))


def _pole_grid(samples: int) -> Iterator[Array]:
    rates = 2.5 * 0.5 ** np.arange(int(np.log2(min(samples, 40_000) / 16)))
    for rate in rates[::2]:
        yield np.array([1.0, -np.exp(-rate / 2)])
    for rate in rates[:-2]:
        radius = np.exp(-0.25 * rate)
        yield np.array([1.0, -2 * radius * np.cos(rate), radius**2])


def _paths(branch: Branch, side: int, u: Array) -> tuple[Array, Array | None]:
    """Return a filter's output and, for the front filter, the slope through which a change to it passes."""
    v = branch.front.apply(u)
    return (branch.simulate(u), None) if side else (v, branch.nonlinearity.slope(v))


def _regressors(branch: Branch, factor: Array, output: Array, slope: Array | None) -> Array:
    ringing = Filter(b=[1.0], a=factor).apply(output)
    rows = [np.append(np.zeros(lag), ringing[:-lag]) for lag in range(1, len(factor))]
    return np.array(rows if slope is None else [branch.back.apply(slope * row) for row in rows])
