"""Linear models by subspace estimates, of the orders and delays that records suggest."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Record
from pwhkit.numerics import EXACT, LinearFit, Subspace, effective_samples, real_channels
from pwhkit_plugins.state_space.model import StateSpace

_FIRST_ORDERS = 6  # tried before any higher ones, which cost more
_HIGH_ORDER = 20  # above which one descent must do
_ORDERS_PER_DOUBLING = 3  # the local search fills the gaps
_PENALTIES = (2e-3, 0.02)  # the bounds on what a parameter must gain: BIC's log(n) / n, for n independent samples
_CLEARLY_BETTER = 0.2  # in the log of the error; distortion alone can favour a longer delay by less
_SHORTEST_HORIZON = 10  # samples; fewer would average out too little noise
_LONG_HORIZON = 4  # times the short one, for a device that is sampled much faster than it moves
_WIDEST = 900  # rows of the Hankel matrix, whose square is the cost of a sample
_ROWS_PER_SAMPLE = 0.2  # more rows than this would fit the noise
_STILL_GROWING = 0.6  # of the highest order tried: a best order above this calls for higher ones


class Estimate(NamedTuple):
    """A model, and log(error) + penalty · parameters."""

    score: float
    model: StateSpace


def from_fit(fit: LinearFit, delay: int = 0) -> StateSpace:
    """Return a subspace estimate as a model."""
    return StateSpace(a=fit.a, b=fit.b, c=fit.c, d=fit.d, offset=fit.offset, delay=delay)


def horizons(records: Sequence[Record], order: int, extra_inputs: int = 0) -> list[int]:
    """Return a short and a long horizon for this order, as far as the records allow them."""
    inputs, outputs, _ = records[0].ports
    rows = min(_WIDEST, _ROWS_PER_SAMPLE * sum(map(len, records)))
    longest = min(int(rows / (2 * (inputs + extra_inputs + outputs))), min(map(len, records)) // 4)
    least = -(-order // outputs) + 1
    short = max(2 * least, _SHORTEST_HORIZON)
    fitting = {max(min(horizon, longest), least) for horizon in (short, _LONG_HORIZON * short)}
    return sorted(horizon for horizon in fitting if 2 * horizon < min(map(len, records)))


def estimates(records: Sequence[Record], orders: range, delays: Sequence[int]) -> list[StateSpace]:
    """Return the estimates that are worth a descent, the best first: the two best orders, and the lowest ones.

    The delay is chosen among the low orders. The highest order then doubles while the best is near it.
    """
    independent = effective_samples([y - y.mean() for record in records for y in real_channels(record.y)])
    penalty = float(np.clip(np.log(independent) / independent, *_PENALTIES))
    best: dict[int, Estimate] = {}
    low, high = orders.start, min(max(orders.start, _FIRST_ORDERS), orders[-1])
    while low <= high:
        modes_apart = max(high // 4 // _ORDERS_PER_DOUBLING, 1)  # the upper half of the orders holds high / 4 modes
        tried = range(high, low - 1, -1 if high <= _FIRST_ORDERS else -2 * modes_apart)
        made = [found for delay in delays for found in _of_orders(records, tried, delay, penalty)]
        for order in {found.model.order for found in made}:
            best[order] = _earliest([found for found in made if found.model.order == order])
        leader = min(best.values(), key=lambda found: found.score, default=None)
        if leader is None or (leader.model.order <= _STILL_GROWING * high and high > _FIRST_ORDERS):
            break
        low, high, delays = high + 1, min(2 * high, orders[-1]), sorted({delays[0], leader.model.delay})
    ranked = [found.model for found in sorted(best.values(), key=lambda found: found.score)]
    lower = [model for model in ranked[2:] if model.order < ranked[0].order <= _FIRST_ORDERS]
    return ranked[:1] if ranked and ranked[0].order > _HIGH_ORDER else ranked[:2] + lower[:2]


def _earliest(alike: Sequence[Estimate]) -> Estimate:
    """Return the best estimate at the shortest plausible delay. A fit can make up only for too little."""
    plausible = [found for found in alike if found.score <= min(other.score for other in alike) + _CLEARLY_BETTER]
    return min(plausible, key=lambda found: (found.model.delay, found.score))


def _of_orders(records: Sequence[Record], orders: range, delay: int, penalty: float) -> Iterator[Estimate]:
    aligned = [record.aligned(delay) for record in records]
    inputs, outputs, _ = records[0].ports
    for horizon in horizons(aligned, max(orders)):
        subspace = Subspace([record.u for record in aligned], [record.y for record in aligned], horizon)
        for order in orders:
            fit = subspace.fit(order)
            if np.isfinite(fit.error):
                yield Estimate(np.log(fit.error + EXACT) + penalty * order * (inputs + outputs), from_fit(fit, delay))
