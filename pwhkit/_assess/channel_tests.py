"""The tests of one real residual against one real input."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from pwhkit._assess.noise import autocorrelation, correlation_time
from pwhkit._assess.regressors import block_sums, orthonormal_powers, standardized
from pwhkit._assess.stretches import FEWEST_SAMPLES, Stretches, chance
from pwhkit._assess.validation import ResidualTest
from pwhkit._model.graph import Node
from pwhkit._model.model import Model
from pwhkit._model.probing import has_feedthrough
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import autocovariance, lagged_products, whitened_inputs
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.record import Record

LEVEL = 0.005  # of each test, so that the two of structure together doubt a right model once in a hundred times
_WHITENING_ORDER = 16  # enough for the usual low-pass or band-pass input; the tests hold without whitening too
_BOUND_95 = 1.96  # standard deviations
_LEAST_VARIANCE = 0.01  # of a white residual's: Bartlett's sum, cut short, can fall to zero or below

# The lags that are tested. The numbers of terms of degree 2 and 3 grow as the square and the cube of these.
_FEWEST_LAGS, _USUAL_LAGS, _MOST_LAGS = 4, 48, 256
_SAMPLES_PER_LAG = 4
_MOST_PAIR_LAGS, _TRIPLE_LAGS = 32, 12
_SPARE_PAIR_LAGS = 4  # beyond the model's response
# The products of the first 4 and of the first 8 lags are also tested alone, where the others do not dilute them.
_EARLY_PAIRS, _EARLY_TRIPLES = (10, 36), (20, 120)
_HIGHEST_POWER = 3  # of the input, and of the modelled output

_RESPONSE_ENERGY = (0.002, 0.9999)  # the shares of a filter's energy at which its response begins and ends
_RESPONSE_TAIL = 1e-3  # of its slowest pole, at which an impulse response is cut off for that
_SETTLED = 1e-2  # of a response, for a model without a graph


def fails(test: ResidualTest | None) -> bool:
    """Return whether a test could be made, and found something."""
    return test is not None and not test.passed


class ResidualTests(NamedTuple):
    """The three tests, and roughly what share of the residual's variance follows from the input."""

    whiteness: ResidualTest | None = None
    input_correlation: ResidualTest | None = None
    nonlinear_correlation: ResidualTest | None = None
    share: float = 0.0

    @property
    def depends_on_input(self) -> bool:
        """Whether a test found something in the residual that follows from the input."""
        return fails(self.input_correlation) or fails(self.nonlinear_correlation)

    def fields(self) -> dict[str, Any]:
        """Return the tests as keyword arguments of an `Assessment`."""
        return {name: test for name, test in self._asdict().items() if name != "share"}


class Lags(NamedTuple):
    """The lags of the input between which nearly all of a model's response lies, and the earliest one to test."""

    first: int
    last: int
    earliest: float

    @classmethod
    def of(cls, model: Model, records: Sequence[Record], feedback: bool) -> "Lags":
        earliest = float(not has_feedthrough(model.simulate, records[0].u)) if feedback else -np.inf
        return cls(*_active_lags(model, np.concatenate([record.u for record in records])), earliest)


def tests_of_channel(
    model: Model,
    records: Sequence[Record],
    versions: Sequence[Sequence[Array] | None],
    lags: Callable[[], Lags],
    feedback: bool,
) -> ResidualTests:
    """Test the residuals of one real output, which are the first of the `versions`, against one real input."""
    residuals, versions = versions[0] or (), versions[1:]
    samples = sum(map(len, residuals))
    outputs = [record.y[-len(residual) :] for record, residual in zip(records, residuals, strict=True)]
    if sum(float(residual @ residual) for residual in residuals) <= EXACT * np.concatenate(outputs).var() * samples:
        return ResidualTests(_outcome(1.0), _outcome(1.0), _outcome(1.0))
    if samples < FEWEST_SAMPLES:
        return ResidualTests()
    u = np.concatenate([record.u for record in records])
    white = standardized(np.concatenate(whitened_inputs(records, _WHITENING_ORDER)))
    parts = zip(records, outputs, residuals, strict=True)
    modelled = np.concatenate([np.pad(y - error, (len(record) - len(y), 0), "edge") for record, y, error in parts])
    found = []
    for version in filter(None, versions or [residuals]):
        # A stretch's mean holds errors to which the input has reacted.
        stretches = Stretches(version, len(records[0]) - len(version[0]), correlation_time(version), not feedback)
        found.append(_structure(model, stretches, u, white, modelled, lags()))
    linear, nonlinear, shares = np.transpose(found)
    correlation = autocorrelation(residuals)
    return ResidualTests(
        _whiteness(correlation, samples),
        _outcome(linear.min() * len(found), *_cross_correlation(records, residuals, correlation)),
        _outcome(nonlinear.min() * len(found)),
        float(np.clip(shares[np.argmin(linear * nonlinear)], 0, 1)),
    )


def _structure(
    model: Model, stretches: Stretches, u: Array, white: Array, modelled: Array, active: Lags
) -> tuple[float, ...]:
    """Return the p-values of linear and of nonlinear structure, and the share of the variance that they explain."""
    least = int(max(active.earliest, 0))
    first, last = max(active.first, least), max(active.last, least)
    wanted = min(max(2 * (last - first), _USUAL_LAGS), _MOST_LAGS)
    lags = max(min(wanted, stretches.samples // _SAMPLES_PER_LAG), _FEWEST_LAGS)
    linear = stretches.lagged(white, max(first - lags // 4, least), lags)  # a quarter of them before the response
    pairs = int(np.clip(last - first + _SPARE_PAIR_LAGS, _TRIPLE_LAGS, _MOST_PAIR_LAGS))
    quadratic, cubic = stretches.products(white, first, pairs, _TRIPLE_LAGS)
    input_powers = islice(orthonormal_powers(standardized(u), _HIGHEST_POWER), 1, None)
    powers = [stretches.lagged(power, first, lags // 2) for power in input_powers]
    chances = [chance(quadratic, _EARLY_PAIRS), chance(cubic, _EARLY_TRIPLES), chance(np.hstack(powers))]
    share = sum(stretches.share(sums) for sums in (linear, quadratic, cubic))
    if np.ptp(modelled):
        # Feedback through a nonlinearity leaves filtered powers of the output.
        output_powers = orthonormal_powers(standardized(modelled), _HIGHEST_POWER)
        fed_back = [stretches.lagged(power, 0, lags // 4) for power in output_powers]
        chances.append(chance(np.hstack(fed_back)))
    if (graph := model.graph()) and graph.nodes:
        delayed = np.append(np.zeros(model._shift), u)[: len(u)]
        extensions, inner = block_sums(graph, delayed, stretches, active.earliest - model._shift)
        chances += [chance(sums) for sums in (extensions, inner) if sums.size]
        share = max(share, *(stretches.share(column[:, None]) for column in extensions.T))
    return chance(linear), min(chances) * len(chances), share


def _outcome(p_value: float, correlation: Array | None = None, bound: float | None = None) -> ResidualTest:
    shown = () if correlation is None else tuple((correlation.round(5) + 0.0).tolist())
    return ResidualTest(passed=bool(p_value >= LEVEL), p_value=min(float(p_value), 1.0), correlation=shown, bound=bound)


def _whiteness(correlation: Array, count: int) -> ResidualTest:
    """Test n (n + 2) Σ_k ρ(k)² / (n − k) against a χ² (Ljung and Box, Biometrika 65, 1978)."""
    later = correlation[1:]
    statistic = count * (count + 2) * float(np.sum(later**2 / (count - 1 - np.arange(len(later)))))
    return _outcome(chdtrc(len(later), statistic), correlation, _BOUND_95 / count**0.5)


def _cross_correlation(
    records: Sequence[Record], residuals: Sequence[Array], correlation: Array
) -> tuple[Array, float]:
    """Return the correlation of the residual with the delayed input, and Bartlett's bound for it.

    For independent signals, its variance is Σ_k ρ_residual(k) ρ_input(k) / n, over all lags k.
    """
    own = autocovariance([standardized(np.concatenate([record.u for record in records]))], len(correlation))
    sums, sizes = np.zeros(len(correlation)), np.zeros(2)
    for record, residual in zip(records, residuals, strict=True):
        u, residual = record.u[-len(residual) :], residual - residual.mean()
        u = u - u.mean()
        sums += lagged_products(residual, u, len(sums))
        sizes += [residual @ residual, u @ u]
    variance = max(1 + 2 * float(correlation[1:] @ own[1:]), _LEAST_VARIANCE) / sum(map(len, residuals))
    return sums / (np.sqrt(sizes).prod() or 1.0), _BOUND_95 * variance**0.5


def _active_lags(model: Model, u: Array) -> tuple[int, int]:
    """Return the lags of the input between which nearly all of the model's response lies."""
    if (graph := model.graph()) is None:
        return max(model.delay - 1, 0), model.settling_time(_SETTLED, u)

    def step(node: Node, edges: Array) -> Array:
        if not isinstance(node.block, Filter):
            return edges
        energy = np.square(node.block.impulse_response(node.block.memory(_RESPONSE_TAIL) + 1)).cumsum()
        return np.asarray(edges + np.searchsorted(energy, energy[-1] * np.array(_RESPONSE_ENERGY)))

    def widest(one: Array, other: Array) -> Array:
        return np.array([min(one[0], other[0]), max(one[1], other[1])])

    graph = graph.without_integrators()
    first, last = reduce(widest, graph.propagate(np.full(2, model._shift), step, widest) or [np.array([0, _MOST_LAGS])])
    return max(int(first) - 1, 0), int(last)
