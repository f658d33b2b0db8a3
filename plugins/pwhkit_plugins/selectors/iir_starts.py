"""IIR branches to start from: splits of a linear model, random filters, and a grid of lags."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from pwhkit import Array, Branch, Filter, Nonlinearity
from pwhkit.selection import LagrangeMultiplierTest
from pwhkit_plugins.selectors.edits import GAIN, assemble, filters
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_REUSED = 0.25  # the share of filters taken from known branches, since real branches often have one in common
_HIGH_PASS = 0.15  # the share with a zero at DC, as AC coupling gives
_MOST_FACTORS = 40  # that are shared out, so that a split's code fits an integer
_CORNER_SPANS = (2, 60)  # radians over the response's length: one filter may set that length, and the other be fast
_CORNER_LIMITS = (0.3, 2.0)  # radians per sample: short responses still get slow corners, and all stay below Nyquist
_REAL_DECAY = (0.3, 1)  # of a real pole, in corners
_PAIR_DECAY, _PAIR_ANGLE = (0.1, 0.7), (0.4, 1.1)  # in corners: from Chebyshev's resonant pairs to Bessel's damped ones
_FASTEST_LAG, _SLOWEST_LAG, _LAGS = 2, 10, 6  # time constants from 2 samples to a tenth of the record, an octave apart
_SCREENING_WORK, _SCREENING_WORK_PER_SAMPLE = 400, 0.1  # of one branch, in the units of `WorkBudget`


def pole_splits(linear: Branch, space: Space, count: int, rng: np.random.Generator) -> Iterator[list[Filter]]:
    """Yield up to `count` ways to share a linear model's poles and zeros between the front and the back."""
    block = filters(linear)[space.sides[0]]
    poles, zeros = _factors(block.a), _factors(block.b)
    size = min(len(poles) + len(zeros), _MOST_FACTORS)
    for code in range(2**size) if 2**size <= count else rng.choice(2**size, count, replace=False):
        sides = [space.sides[(int(code) >> place & 1) % len(space.sides)] for place in range(len(poles) + len(zeros))]
        pair = []
        for side in (0, 1):
            a = _product(factor for factor, goes in zip(poles, sides, strict=False) if goes == side)
            b = _product(factor for factor, goes in zip(zeros, sides[len(poles) :], strict=True) if goes == side)
            pair.append(Filter(b=b, a=a))
        yield pair


def _factors(coefficients: Array) -> list[Array]:
    """Return a polynomial's real factors of first and second order."""
    return [
        np.poly([root, root.conjugate()] if root.imag else [root]).real.astype(float)
        for root in np.roots(coefficients)
        if root.imag >= 0
    ]


def _product(factors: Iterable[Array]) -> Array:
    whole = np.ones(1)
    for factor in factors:
        whole = np.convolve(whole, factor)
    return whole


def random_filters(
    known: Iterable[Branch], space: Space, width: int, orders: Sequence[int], count: int, rng: np.random.Generator
) -> Iterator[list[Filter]]:
    """Yield pairs of filters, each random or taken from a known branch. `width` is the response's length."""
    pairs = [filters(branch) for branch in known]
    for _ in range(count):
        pair = [GAIN, GAIN]
        for side in space.sides:
            reuse = pairs and rng.random() < _REUSED
            order = space.order[side] if space.order else int(rng.choice(orders))
            pair[side] = pairs[rng.integers(len(pairs))][side] if reuse else _random_filter(order, width, rng)
        yield pair


def lag_grid(known: Iterable[Branch], space: Space, samples: int) -> Iterator[list[Filter]]:
    """Yield every pair of gains, first-order lags and known filters, for records that determine nothing finer."""
    time_constants = np.geomspace(_FASTEST_LAG, max(samples / _SLOWEST_LAG, 2 * _FASTEST_LAG), _LAGS)
    lags = [GAIN, *(Filter(b=[1.0], a=[1.0, -np.exp(-1 / constant)]) for constant in time_constants)]
    pairs = [filters(branch) for branch in known]
    sides = ([*lags, *(pair[side] for pair in pairs)] if side in space.sides else [GAIN] for side in (0, 1))
    return map(list, product(*sides))


def _random_filter(order: int, width: int, rng: np.random.Generator) -> Filter:
    """Return a low-pass filter with poles about a random corner; now and then, with a zero at DC."""
    corner = np.exp(rng.uniform(*np.log(np.minimum(np.divide(_CORNER_SPANS, width), _CORNER_LIMITS))))
    factors = [np.array([1.0, -np.exp(-corner * rng.uniform(*_REAL_DECAY))])] * (order % 2)
    for _ in range(order // 2):
        radius = np.exp(-corner * rng.uniform(*_PAIR_DECAY))
        factors.append(np.array([1.0, -2 * radius * np.cos(corner * rng.uniform(*_PAIR_ANGLE)), radius**2]))
    return Filter(b=[1.0, -1.0] if order and rng.random() < _HIGH_PASS else [1.0], a=_product(factors))


def promising(
    scorer: Scorer,
    space: Space,
    base: Trial,
    pairs: Iterable[tuple[int, list[Filter]]],
    function: Nonlinearity,
    count: int,
) -> list[Branch]:
    """Return as branches the `count` delays and pairs of filters that would add most to a model."""
    from scipy.signal import lfilter

    test, scored = LagrangeMultiplierTest(base.problem, base.x), []
    last_front, spread, terms = None, 1.0, list[Array]()  # a grid repeats each front filter many times
    for delay, pair in pairs:
        if space.order or scorer.is_informative:
            pair = [_padded(block, space.order and space.order[side]) for side, block in enumerate(pair)]
        branch = assemble(delay, pair, function)
        if not space.allows_filters(branch) or not all(block.is_stable for block in pair):
            continue
        if (front := (delay, pair[0].b.tobytes(), pair[0].a.tobytes())) != last_front:
            inner = [branch.front.apply(record.u) for record in scorer.records]
            spread = float(inner[0].std()) or 1.0
            last_front, terms = front, [function.gradient(v / spread).T for v in inner]
        rows = [lfilter(branch.back.b, branch.back.a, own) for own in terms]
        size = float(rows[0][0].std()) or 1.0
        scored.append((test.gain(rows), delay, [pair[0].scaled(1 / spread), pair[1].scaled(1 / size)]))
    scorer.budget.spent += len(scored) * (_SCREENING_WORK + int(_SCREENING_WORK_PER_SAMPLE * scorer.samples))
    scored.sort(key=lambda entry: -entry[0])
    return [assemble(delay, pair, function) for _, delay, pair in scored[:count]]


def _padded(block: Filter, order: int | None) -> Filter:
    """Give a filter at least `order` zeros and poles; by default, as many zeros as it has poles."""
    length = len(block.a) if order is None else order + 1
    b, a = (np.pad(part, (0, max(length - len(part), 0))) for part in (block.b, block.a))
    return Filter(b=b, a=a)
