"""Sudden changes of the output's level, which a flexible model can imitate with slow poles."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import pwhkit
from flaws.cases import SAMPLES, SPOILT, TIME, TRUTH, clean, error, flaws, identified
from pwhkit._pipeline import fit_state
from pwhkit_plugins.nuisances import Drift
from pwhkit_plugins.screens._drift_forms import BlockMeans, distinct_drift

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
ALL = np.ones(SAMPLES, dtype=bool)


@pytest.mark.parametrize("places", [(1_000,), (1_000, 1_020), (300, 2_900)])
@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_jumps_are_placed_to_the_sample(places, slope):
    rng = np.random.default_rng(0)
    level = sum(0.3 * (count + 1) * (place <= TIME) for count, place in enumerate(places)) + slope * TIME / SAMPLES
    means = BlockMeans(level + rng.normal(0, 0.02, SAMPLES), ALL, [rng.normal(size=SAMPLES)])
    assert sorted(distinct_drift(means).jumps) == list(places)


def test_the_error_of_a_crude_model_under_steps_is_no_jump():
    rng = np.random.default_rng(0)
    u = np.repeat([0.0, 1, -1, 2, -2, 0.5, 3, -3, 1.5, 0], 300)
    left = 0.3 * (u > 2.5) + rng.normal(0, 0.02, SAMPLES)
    found = distinct_drift(BlockMeans(left, ALL, [u]))
    assert found is None


def test_a_jump_does_not_end_in_the_slow_poles_of_a_search():
    rng = np.random.default_rng(4)
    u, fresh = rng.uniform(-1.5, 1.5, (2, SAMPLES))

    def device(u):
        return SPOILT["CURVES"]["rectifier"](lfilter(*butter(1, 0.3), u))

    result = pwhkit.identify(u, device(u) + rng.normal(0, 0.012, SAMPLES) + 0.17 * (TIME >= 2_400))
    assert (flaws(result), result.verdict.good) == ({"drift"}, True)
    assert np.std((result.system.simulate(fresh) - device(fresh))[100:]) < 0.005


def test_a_descent_that_ends_in_a_wild_model_is_not_kept(monkeypatch):
    def wild(fit, *_):
        return fit.replace(system=fit.system.replace(offset=1e8))

    monkeypatch.setattr(fit_state, "refit", wild)
    u, y = clean()
    result = identified(u, y + 30.0 * (TIME == 700))
    assert error(result) < 5
    assert abs(result.system.offset - TRUTH.offset) < 0.1


def test_a_model_that_its_drift_cancels_is_doubted():
    u = np.linspace(-1, 1, SAMPLES) + np.random.default_rng(0).normal(0, 0.01, SAMPLES)
    y = u - np.linspace(-1, 1, SAMPLES) + np.random.default_rng(1).normal(0, 0.001, SAMPLES)
    result = pwhkit.identify(u, y, branches=1, memory=(0, 0), degrees=(1,), nuisances=[Drift()], screens="none")
    assert any("cancels it" in doubt.reason for doubt in result.verdict.doubts)
