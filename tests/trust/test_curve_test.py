"""A curve that the model lacks, under inputs that move too seldom for the other residual tests."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pwhkit
from pwhkit import Record
from trust.fitting import doubts, polynomial, rational, refitted

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")

FOUR_LEVELS, EIGHT_LEVELS = [0, 1, -1, 0.3], [0, 1, -1, 0.3, -0.5, 0.7, 0, -0.8]


class Lag(pwhkit.Model):
    name = "straight-lag"
    gain: float = 1.0
    pole: float = 0.85
    offset: float = 0.0

    def simulate(self, u):
        return lfilter([0, self.gain * (1 - self.pole)], [1, -self.pole], u) + self.offset


def steps(levels, samples=1_000):
    return np.repeat(np.array(levels, dtype=float), samples // len(levels))


@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("levels", [FOUR_LEVELS, EIGHT_LEVELS])
def test_a_straight_line_is_not_good_for_a_mild_curve(levels, power):
    u = steps(levels)
    y = Lag().simulate(u + 0.2 * u**power) + np.random.default_rng(0).normal(0, 0.01, len(u))
    result = pwhkit.identify(u, y, model=Lag())
    assert doubts(result) & {"excitation", "residual-structure"}
    assert "linearity" not in {finding.check for finding in result.verdict.findings}


def test_nonlinear_feedback_is_seen_beside_a_drift():
    rng = np.random.default_rng(0)
    u, y = steps(rng.normal(size=20)), np.zeros(1_000)
    for k in range(1, len(y)):
        y[k] = 0.9 * y[k - 1] + 0.2 * u[k - 1] - 0.1 * y[k - 1] ** 3 / (1 + 0.3 * y[k - 1] ** 2)
    y += y.std() * (np.linspace(-0.5, 0, len(y)) + rng.normal(0, 0.01, len(y)))
    branch = pwhkit.Branch(
        front=pwhkit.Filter(b=[0, 0.2], a=[1, -0.8]), nonlinearity=polynomial(1, 0, -0.02), back=pwhkit.Filter(b=[1])
    )
    result = pwhkit.identify(u, y, model=pwhkit.System(branches=(branch,)), nuisances=["drift"])
    assert "residual-structure" in doubts(result)


DISTURBANCES = {
    "slow noise": lambda e, y: lfilter([0.14], [1, -0.99], e),
    "random walk": lambda e, y: np.cumsum(e) / 10 + e[::-1],
    "noise that grows with the output": lambda e, y: lfilter([0.4], [1, -0.9], e * (0.1 + y**2)),
    "ramp": lambda e, y: e + np.linspace(0, 10, len(e)),
    "warm-up": lambda e, y: e + 10 * np.exp(-np.arange(len(e)) / 200),
}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_slow_disturbance_is_not_taken_for_a_curve(name):
    u = steps(EIGHT_LEVELS)
    y = Lag().simulate(u)
    y += 0.02 * DISTURBANCES[name](np.random.default_rng(1).normal(size=len(u)), y)
    assert not doubts(pwhkit.identify(u, y, model=Lag())) & {"excitation", "residual-structure"}


def test_gaps_in_slow_noise_are_not_taken_for_a_curve():
    u = steps(EIGHT_LEVELS)
    y = Lag().simulate(u) + lfilter([0.003], [1, -0.99], np.random.default_rng(2).normal(size=len(u)))
    y[np.flatnonzero(np.diff(u))[:, None] + np.arange(5)] = np.nan
    assert "residual-structure" not in doubts(pwhkit.identify(u, y, model=Lag()))


def test_records_of_unlike_lengths_are_tested_together():
    rng, truth = np.random.default_rng(3), rational(polynomial(1, 0.1))
    inputs = [steps(FOUR_LEVELS, 600), steps(EIGHT_LEVELS[4:], 400)]
    records = [Record(u=u, y=truth.simulate(u) + rng.normal(0, 0.02, len(u))) for u in inputs]
    assert "residual-structure" in doubts(refitted(rational(polynomial(1)), records))
    assert not doubts(refitted(truth, records))
