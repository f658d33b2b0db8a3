"""What a residual is set against: powers of signals, and what a richer block would add to a graph's output."""

from collections.abc import Iterator
from functools import reduce
from itertools import islice

import numpy as np

from pwhkit._assess.stretches import Stretches
from pwhkit._model.graph import OUTPUT, Graph, Node
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_HIGHEST_POWER = 6  # above what a fitted polynomial of usual degree has already taken out
_SETTLED = 1e-2  # of a filter's response
_SPARE_LAGS, _MOST_LAGS = 5, 64  # beyond the filters' memory, and in all: more would dilute the test
_VANISHED = 1e-6  # the RMS of a polynomial that is zero, but for rounding, on all the levels of a signal


def block_sums(graph: Graph, u: Array, stretches: Stretches, earliest: float) -> tuple[Array, Array]:
    """Return the sums with what richer nonlinearities and longer filters would add, and with delayed powers of v.

    Each is (stretches, terms), and v is the input of a nonlinearity.
    No term reaches an input at a lag below `earliest`.
    """
    drives, slopes = graph.signals(u).drives, {}
    for name, function in graph.nonlinearities.items():
        with blame(function):
            slopes[name] = np.reshape(function.slope(drives[name]), u.shape)

    def effect(source: str, added: Array) -> Array:
        """Return the sums with the output's change, to first order, if a signal is added to a block's output."""

        def step(node: Node, changes: list[Array]) -> list[Array]:
            if node.name == source:
                return [added]
            block = node.block
            return [block.apply(part) if isinstance(block, Filter) else slopes[node.name] * part for part in changes]

        unchanged: list[Array] = []
        paths = [part for output in graph.propagate(unchanged, step) for part in output]
        return stretches.lagged(standardized(reduce(np.add, paths) if paths else np.zeros(len(u))))

    extensions, inner = [], [stretches.lagged(u)[:, :0]]
    delays = graph.before(lambda block: block.delay)
    for name, block in graph.filters.items():
        centred, taps = drives[name] - drives[name].mean(), len(block.b)
        sooner = [block.delay - 1] if delays[OUTPUT] > earliest else []
        extensions += [effect(name, np.roll(centred, lag)) for lag in (*sooner, taps, taps + 1)]
    memories = graph.without_integrators().before(lambda block: block.memory(_SETTLED))
    for name in graph.nonlinearities:
        v = standardized(drives[name])
        first, lags = (max(reach[OUTPUT] - reach[name], 0) for reach in (delays, memories))
        first = int(max(first, earliest - delays[name]))
        # One power at a time, since each is as long as the records.
        for degree, power in enumerate(orthonormal_powers(v, _HIGHEST_POWER), start=1):
            extensions.append(effect(name, power))
            if degree in (2, 3):
                inner.append(stretches.lagged(power, first, min(lags + _SPARE_LAGS, _MOST_LAGS)))
        # Plain powers are ruled by a few large samples. Those of a bounded function show a wrong shape in the bulk.
        bounded = islice(orthonormal_powers(standardized(np.tanh(v)), _HIGHEST_POWER), 1, None)
        extensions += [effect(name, power) for power in bounded]
    return np.hstack(extensions), np.hstack(inner)


def standardized(signal: Array) -> Array:
    """Return a signal with mean 0 and variance 1, or zeros for a constant."""
    centred: Array = signal - signal.sum() / len(signal)
    centred *= 1 / (np.sqrt(centred @ centred / len(centred)) or 1.0)
    return centred


def orthonormal_powers(standard: Array, highest: int) -> Iterator[Array]:
    """Yield polynomials of rising degree that are orthonormal on the samples; zeros once the levels run out.

    They follow the three-term recurrence p[k + 1] ∝ (x − α) p[k] − β p[k − 1], of a standardized signal x.
    """
    before, power = np.ones(len(standard)), standard
    yield power
    for _ in range(highest - 1):
        higher = standard * power
        higher -= (higher @ power * power + higher @ before * before) / len(power)
        size = np.sqrt(higher @ higher / len(higher))
        before, power = power, higher * (1 / size if size > _VANISHED else 0.0)
        yield power
