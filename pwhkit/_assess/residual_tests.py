"""Is a residual white, and is anything left in it that follows from the input?"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from pwhkit._assess.noise import Noise, autoregression
from pwhkit._assess.stretches import FEWEST_SAMPLES, Stretches, chance
from pwhkit._assess.validation import ResidualTest
from pwhkit._numerics.signals import autocovariance, lagged_products
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import Branch, System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import lfilter
from pwhkit._schema.record import Record

LEVEL = 0.005  # of each test
ROUNDING = 1e-6  # a residual below this share of the output is the arithmetic's, and passes every test
_MOST_LAGS, _MOST_PAIR_LAGS, _TRIPLE_LAGS, _HIGHEST_POWER = 256, 32, 12, 6


class ResidualTests(NamedTuple):
    """The three tests, and roughly what share of the residual's variance follows from the input."""

    whiteness: ResidualTest | None = None
    input_correlation: ResidualTest | None = None
    nonlinear_correlation: ResidualTest | None = None
    share: float = 0.0

    def fields(self) -> dict[str, Any]:
        """Return the tests as keyword arguments of an `Assessment`."""
        return {name: test for name, test in self._asdict().items() if name != "share"}


def examine(
    system: System,
    records: Sequence[Record],
    residuals: Sequence[Array],
    spread: float,
    *versions: Sequence[Array] | None,
) -> ResidualTests:
    """Test the residuals, which cover each record but for its first samples. `spread` is the output's.

    Structure is sought in each of the `versions` of the residuals that is not None.
    """
    noise = Noise(residuals)
    if noise.mean_square <= (ROUNDING * spread) ** 2:
        return ResidualTests(_outcome(1.0), _outcome(1.0), _outcome(1.0))
    if noise.samples < FEWEST_SAMPLES:
        return ResidualTests()
    u = np.concatenate([record.u for record in records])
    covariance = autocovariance([_standard(u)], len(noise.correlation))
    floored = np.append(1.001 * covariance[0], covariance[1:17])  # leaves empty bands empty
    white = _standard(lfilter(autoregression(floored, len(u), np.log(len(u)))[0], np.ones(1), _standard(u)))
    modelled = np.concatenate(
        [np.pad(r.y[-len(e) :] - e, (len(r) - len(e), 0), "edge") for r, e in zip(records, residuals, strict=True)]
    )
    found = []
    for version in filter(None, versions):
        duration = (noise if version is residuals else Noise(version)).duration
        stretches = Stretches(version, len(records[0]) - len(version[0]), duration)
        found.append(_structure(system, stretches, u, white, modelled))
    linear, nonlinear, shares = np.transpose(found)
    return ResidualTests(
        _whiteness(noise),
        _outcome(linear.min() * len(found), *_cross_correlation(records, residuals, noise, covariance)),
        _outcome(nonlinear.min() * len(found)),
        float(np.clip(shares[np.argmin(linear * nonlinear)], 0, 1)),
    )


def _structure(system: System, stretches: Stretches, u: Array, white: Array, modelled: Array) -> tuple[float, ...]:
    """Return the p-values of linear and of nonlinear structure, and the share of the variance that they explain."""
    first, last = _active_lags(system)
    lags = max(min(max(2 * (last - first), 48), _MOST_LAGS, stretches.samples // 4), 4)
    linear = stretches.lagged(white, max(first - lags // 4, 0), lags)
    pairs = int(np.clip(last - first + 4, _TRIPLE_LAGS, _MOST_PAIR_LAGS))
    quadratic, cubic = stretches.products(white, first, pairs, _TRIPLE_LAGS)
    powers = [stretches.lagged(power, first, lags // 2) for power in islice(_powers(_standard(u), 3), 1, None)]
    chances = [chance(quadratic, (10, 36)), chance(cubic, (20, 120)), chance(np.hstack(powers))]
    share = sum(stretches.share(sums) for sums in (linear, quadratic, cubic))
    if system.branches:
        extensions, inner = zip(*(_inner_sums(branch, u, stretches) for branch in system.branches), strict=True)
        # Feedback through a nonlinearity leaves filtered powers of the output.
        fed_back = [stretches.lagged(power, 0, lags // 4) for power in _powers(_standard(modelled), 3)]
        chances += [chance(np.hstack(sums)) for sums in (extensions, inner, fed_back)]
        share = max(share, *(stretches.share(column[:, None]) for column in np.hstack(extensions).T))
    return chance(linear), min(chances) * len(chances), share


def _outcome(p_value: float, correlation: Array | None = None, bound: float | None = None) -> ResidualTest:
    shown = () if correlation is None else tuple((correlation.round(5) + 0.0).tolist())
    return ResidualTest(passed=bool(p_value >= LEVEL), p_value=min(float(p_value), 1.0), correlation=shown, bound=bound)


def _whiteness(noise: Noise) -> ResidualTest:
    """The Ljung-Box test."""
    count, later = noise.samples, noise.correlation[1:]
    statistic = count * (count + 2) * float(np.sum(later**2 / (count - 1 - np.arange(len(later)))))
    return _outcome(chdtrc(len(later), statistic), noise.correlation, 1.96 / count**0.5)


def _cross_correlation(
    records: Sequence[Record], residuals: Sequence[Array], noise: Noise, input_correlation: Array
) -> tuple[Array, float]:
    """Return the correlation of the residual with the delayed input, and Bartlett's bound for it."""
    sums, sizes = np.zeros(len(input_correlation)), np.zeros(2)
    for record, residual in zip(records, residuals, strict=True):
        u, residual = record.u[-len(residual) :], residual - residual.mean()
        u = u - u.mean()
        sums += lagged_products(residual, u, len(sums))
        sizes += [residual @ residual, u @ u]
    variance = max(1 + 2 * float(noise.correlation[1:] @ input_correlation[1:]), 0.01) / noise.samples
    return sums / (np.sqrt(sizes).prod() or 1.0), 1.96 * variance**0.5


def _inner_sums(branch: Branch, u: Array, stretches: Stretches) -> tuple[Array, Array]:
    """Return the sums with what a richer nonlinearity or a longer filter would add, and with delayed powers of v."""
    v, centred = branch.front.apply(u), u - u.mean()
    with blame(branch.nonlinearity):
        w, slope = (np.reshape(f(v), v.shape) for f in (branch.nonlinearity.value, branch.nonlinearity.slope))

    def through_back(signal: Array) -> Array:
        return stretches.lagged(_standard(branch.back.apply(signal)))

    extensions, inner = [], []
    for degree, power in enumerate(_powers(_standard(v), _HIGHEST_POWER), start=1):
        extensions.append(through_back(power))
        if degree in (2, 3):
            inner.append(stretches.lagged(power, branch.back.delay, min(branch.back.memory(1e-2) + 5, _MOST_LAGS // 4)))
    taps, w = len(branch.front.b), _standard(w)
    extensions += [through_back(slope * np.roll(centred, lag)) for lag in (branch.front.delay - 1, taps, taps + 1)]
    extensions += [stretches.lagged(w, branch.back.delay - 1), stretches.lagged(w, len(branch.back.b), 3)]
    return np.hstack(extensions), np.hstack(inner)


def _standard(signal: Array) -> Array:
    centred = signal - signal.mean()
    return np.asarray(centred / (np.sqrt(centred @ centred / len(centred)) or 1.0))


def _powers(standard: Array, highest: int) -> Iterator[Array]:
    """Yield polynomials of rising degree that are orthonormal on the samples; zeros once the levels run out."""
    before, power = np.ones(len(standard)), standard
    yield power
    for _ in range(highest - 1):
        higher = standard * power
        higher -= (higher @ power * power + higher @ before * before) / len(power)
        size = np.sqrt(higher @ higher / len(higher))
        before, power = power, higher * (1 / size if size > 1e-6 else 0.0)
        yield power


def _active_lags(system: System) -> tuple[int, int]:
    """Return the lags of the input between which nearly all of the model's response lies."""
    firsts, lasts = [], []
    for branch in system.branches:
        energies = (np.square(b.impulse_response(b.memory(1e-3) + 1)).cumsum() for b in (branch.front, branch.back))
        edges = np.add(*(np.searchsorted(energy, energy[-1] * np.array([0.002, 0.9999])) for energy in energies))
        firsts.append(int(edges[0]))
        lasts.append(int(edges[1]))
    return max(min(firsts, default=0) - 1, 0), max(lasts, default=_MOST_LAGS)
