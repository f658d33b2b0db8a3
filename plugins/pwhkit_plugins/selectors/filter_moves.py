"""Moves that change the sizes of the filters."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from pwhkit import Array, Branch, Filter, System
from pwhkit.numerics import EXACT
from pwhkit.selection import LagrangeMultiplierTest
from pwhkit_plugins.selectors.edits import filters, with_filter, with_taps
from pwhkit_plugins.selectors.nonlinearity_moves import Move
from pwhkit_plugins.selectors.reduction import drives, shifted_fit
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_HIGHEST_ORDER = 12  # beyond it, the coefficients of a denominator no longer hold its poles in double precision
_RISKED = 30  # times the penalty saved, since the other blocks make up for much of what an imitation misses
_POOR_IMITATION = 0.1  # a share of the output's power missed, which no other delay would mend
_WEAK_TAP = 0.25  # of a filter's energy: the most that a first tap may hold and still be dropped
_SHORTEST_LAG = 4  # samples of delay, below which `_earlier` does as well as a pole
_WORTH_UNROLLING = 8  # coefficients, below which an IIR filter is the smaller one anyway
_UNROLLED = 2  # taps tried for each coefficient; pruning would not make a longer FIR filter the smaller one
_DIED = 0.1  # of the model's error: what the last taps of such a filter may hold
_TAPS = 3  # added at a time, so that one chance zero among them does not end the growth
_GROWTH = 3  # a long FIR filter grows by one tap for so many, and so reaches any length in few moves
_ZEROS = 2  # added at a time, which allows a complex pair
_SHIFT = 2  # samples by which noise misplaces the start of a response
_IMITATING_ORDER = 4  # is tried for any filter, also one without poles; it covers most analogue stages
_GRID_WORK = 8  # steps of a descent that screening the grid of poles costs, for each branch
_FASTEST_RATE = 2.5  # radians per sample of the grid's first pole, just below Nyquist
_GRID_SPAN = 16  # the record's length over the grid's range of rates, so that the slowest pole shows some cycles
_LONGEST_GRID = 40_000  # samples that count for that, since slower poles exhaust double precision
_GRID_DAMPING = 0.25  # wide enough for resonances an octave apart to overlap


def filter_moves(scorer: Scorer, space: Space, branches: int) -> Iterator[Move]:
    """Yield the moves that the request allows."""
    places = list(product(range(branches), space.sides))
    if space.free_filters:
        earlier: list[Move] = [partial(_earlier, index, side) for index, side in places]
        smaller: list[Move] = [
            partial(_lower_order, scorer, space, index, side) for index, side in places if space.poles
        ]
        larger = growing_moves(scorer, space)
        yield partial(_sooner, space)
        # A delay that is too long comes first, or it would be made up for by spare poles and zeros. A few slow motions
        # hardly show a delay, and their starts are the smallest filters, so there it is growth that comes first.
        yield from earlier + smaller + larger if scorer.is_informative else larger + smaller + earlier
        for index, side in places if space.poles else ():
            yield partial(_unrolled, scorer, index, side)
            yield partial(_lagging, index, side)
        yield from (partial(_traded, scorer, index, side) for index, side in places)
    elif space.order is not None and space.free_delay:
        for (index, side), later in product(places, (-1, 1)):
            yield partial(_shifted, scorer, index, side, later)


def growing_moves(scorer: Scorer, space: Space) -> list[Move]:
    """Return the moves that give the filters more taps or poles."""
    if not space.free_filters:
        return []
    return [partial(_longer, scorer, space), *[partial(_more_poles, scorer, space)] * space.poles]


def _room(scorer: Scorer, branch: Branch) -> int:
    """Return how many more taps a branch can have within the samples that are not scored."""
    return scorer.skip - (len(branch.front.b) + len(branch.back.b) - 2)


def _longer(scorer: Scorer, space: Space, trial: Trial) -> System:
    """Lengthen every FIR filter by a third, and give every IIR filter two more zeros."""
    system = trial.model
    for index, side in product(range(len(system.branches)), space.sides):
        block = filters(system.branches[index])[side]
        extra = max(len(block.b) // _GROWTH, _TAPS) if block.is_fir else _ZEROS
        system = with_taps(system, index, side, after=min(extra, _room(scorer, system.branches[index])))
    return system


def _sooner(space: Space, trial: Trial) -> System | None:
    """Let the filters of every branch begin up to two samples earlier, sharing its delay between them."""
    system = trial.model
    if all(branch.front.delay <= 1 for branch in system.branches):
        return None
    for index, side in product(range(len(system.branches)), space.sides):
        sharing = len(space.sides) - space.sides.index(side)
        system = with_taps(system, index, side, before=min(system.branches[index].front.delay // sharing, _SHIFT))
    return system


def _earlier(index: int, side: int, trial: Trial) -> System | None:
    """Let a filter begin earlier, in its branch's delay."""
    delay = trial.model.branches[index].front.delay
    return with_taps(trial.model, index, side, before=min(delay, _TAPS)) if delay else None


def _traded(scorer: Scorer, index: int, side: int, trial: Trial) -> System | None:
    """In a branch without a delay, let a filter begin earlier at the cost of the other filter's weak first tap."""
    branch = trial.model.branches[index]
    other = filters(branch)[1 - side]
    if not scorer.is_model_error:  # the start is far off, and it is worth a descent only if something is amiss
        return None
    if branch.front.delay or len(other.b) == 1 or other.b[0] ** 2 > _WEAK_TAP * (other.b @ other.b):
        return None
    system = with_filter(trial.model, index, 1 - side, other.replace(b=other.b[1:]), later=1)
    return with_taps(system, index, side, before=1)


def _lower_order(scorer: Scorer, space: Space, index: int, side: int, trial: Trial) -> System | None:
    """Replace a filter by the smallest IIR filter that imitates it closely enough."""
    branch = trial.model.branches[index]
    block = filters(branch)[side]
    zeros, poles, drive = len(block.b) - 1, len(block.a) - 1, _drive(scorer, branch, side)
    sizes = {(order, order) for order in range(max(poles + 2, _IMITATING_ORDER) + 1)} | {(zeros - 1, poles - 1)}
    smaller = [size for size in sizes if min(size) >= 0 and 0 < sum(size) < zeros + poles]
    shifts = range(-min(branch.front.delay, _SHIFT), _SHIFT + 1) if space.free_delay else range(1)
    for size in sorted(smaller, key=lambda size: (sum(size), size)):
        affordable = (trial.error + EXACT) * min(_RISKED * scorer.penalty * (zeros + poles - sum(size)), 1.0)
        for later in sorted(shifts, key=abs):
            scorer.budget.spent += len(drive)
            imitation, missed = shifted_fit(block, drive, *size, later)
            if missed < affordable:
                return with_filter(trial.model, index, side, imitation, later)
            if missed > _POOR_IMITATION:
                break
    return None


def _lagging(index: int, side: int, trial: Trial) -> System | None:
    """Trade a delay for a real pole that lags as much. Under a slow input the two look alike."""
    branch = trial.model.branches[index]
    delay, block = branch.front.delay, filters(branch)[side]
    if delay < _SHORTEST_LAG or branch.front.is_fir:
        return None
    pole = delay / (delay + 1)
    lagging = Filter(b=block.b * (1 - pole), a=np.convolve(block.a, [1.0, -pole]))
    return with_filter(trial.model, index, side, lagging, -delay)


def _unrolled(scorer: Scorer, index: int, side: int, trial: Trial) -> System | None:
    """Replace an IIR filter that soon dies away by its impulse response, which pruning may cut short."""
    branch = trial.model.branches[index]
    block = filters(branch)[side]
    coefficients = len(block.b) + len(block.a)
    if block.is_fir or coefficients < _WORTH_UNROLLING:
        return None
    response = block.impulse_response(min(_UNROLLED * coefficients, _room(scorer, branch) + len(block.b)))
    has_died = np.square(response[-_TAPS:]).sum() <= _DIED * trial.error * (response @ response)
    return with_filter(trial.model, index, side, Filter(b=response)) if has_died else None


def _shifted(scorer: Scorer, index: int, side: int, later: int, trial: Trial) -> System | None:
    """Replace a filter by its imitation of the same order, that starts `later`."""
    branch = trial.model.branches[index]
    if branch.front.delay + later < 0:
        return None
    block = filters(branch)[side]
    imitation = shifted_fit(block, _drive(scorer, branch, side), len(block.b) - 1, len(block.a) - 1, later)[0]
    return with_filter(trial.model, index, side, imitation, later)


def _drive(scorer: Scorer, branch: Branch, side: int) -> Array:
    return drives(branch, max((record.u for record in scorer.records), key=len))[side]


def _more_poles(scorer: Scorer, space: Space, trial: Trial) -> System | None:
    """Add the real pole or the pair that promises most, with zeros on top of it, so that the fit starts unchanged."""
    test, options = LagrangeMultiplierTest(trial.problem, trial.x), []
    scorer.budget.count_steps(trial.problem, _GRID_WORK * len(trial.model.branches))
    for index, branch in enumerate(trial.model.branches):
        for side in space.sides:
            if len(filters(branch)[side].a) > _HIGHEST_ORDER - 1:
                continue
            paths = [_paths(branch, side, record.u) for record in scorer.records]
            for factor in _pole_grid(max(map(len, scorer.records))):
                gain = test.gain([_regressors(branch, factor, *path) for path in paths])
                options.append((gain - scorer.penalty * (len(factor) - 1), index, side, factor))
    gain, index, side, factor = max(options, key=lambda option: option[0], default=(0.0, 0, 0, np.ones(1)))
    if gain <= 0:
        return None
    block = filters(trial.model.branches[index])[side]
    raised = Filter(b=np.convolve(block.b, factor), a=np.convolve(block.a, factor))
    return with_filter(trial.model, index, side, raised)


def _pole_grid(samples: int) -> Iterator[Array]:
    """Yield real poles and damped pairs, in octaves from near Nyquist down to a few cycles in the record."""
    rates = _FASTEST_RATE * 0.5 ** np.arange(int(np.log2(min(samples, _LONGEST_GRID) / _GRID_SPAN)))
    for rate in rates[::2]:
        yield np.array([1.0, -np.exp(-rate / 2)])
    for rate in rates[:-2]:
        radius = np.exp(-_GRID_DAMPING * rate)
        yield np.array([1.0, -2 * radius * np.cos(rate), radius**2])


def _paths(branch: Branch, side: int, u: Array) -> tuple[Array, Array | None]:
    """Return a filter's output and, for the front filter, the slope through which a change to it passes."""
    v = branch.front.apply(u)
    return (branch.simulate(u), None) if side else (v, branch.nonlinearity.slope(v))


def _regressors(branch: Branch, factor: Array, output: Array, slope: Array | None) -> Array:
    ringing = Filter(b=[1.0], a=factor).apply(output)
    rows = [np.append(np.zeros(lag), ringing[:-lag]) for lag in range(1, len(factor))]
    return np.array(rows if slope is None else [branch.back.apply(slope * row) for row in rows])
