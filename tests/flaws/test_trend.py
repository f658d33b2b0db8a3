import numpy as np
import pytest
from scipy import signal

import pwhkit
from flaws.cases import flaws
from pwhkit_plugins.screens._drift_forms import BlockMeans, distinct_drift, trend_in_slow_noise

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
SAMPLES = 600


def rig(seed, pole, rise):
    """A binary input, the response of a lag, and noise of variance 1 on a level that rises to 0."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.choice([-1.0, 1.0], SAMPLES // 5), 5)
    noise = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], rng.normal(size=2 * SAMPLES))[SAMPLES:]
    return u, signal.lfilter([0, 0.2], [1, -0.8], u), noise + np.linspace(-rise, 0, SAMPLES)


def share_found(test, pole, rise):
    rigs = [rig(seed, pole, rise) for seed in range(200)]
    means = [BlockMeans(e - e.mean(), np.ones(SAMPLES, dtype=bool), (u, y)) for u, y, e in rigs]
    return np.mean([test(each) is not None for each in means])


def trend(means):
    return trend_in_slow_noise(means, 1)


@pytest.mark.parametrize(("pole", "most"), [(0.0, 0.0), (0.5, 0.0), (0.9, 0.04)])
def test_stationary_noise_is_seldom_a_trend(pole, most):
    assert share_found(trend, pole, 0) <= most


def test_a_trend_is_found_where_no_drift_stands_out():
    assert share_found(distinct_drift, 0.85, 2) < 0.2 < 0.7 < share_found(trend, 0.85, 2)


def test_the_model_gets_the_last_level():
    u, y, noise = rig(0, 0.85, 2.5)
    result = pwhkit.identify(u, y + 0.05 * noise, selector="stepwise:max_branches=1:effort=0.3")
    assert "drift" in flaws(result)
    assert abs(np.mean(result.system.simulate(u) - y)) < 0.6 * abs(0.05 * noise.mean())


def test_the_misfit_after_a_few_steps_is_no_drift():
    u = np.repeat([1.0, -1.0, 0.3], 150)
    y = signal.lfilter([0, 0.03], [1, -0.97], u + 0.3 * u**2) + np.random.default_rng(0).normal(0, 0.003, len(u))
    result = pwhkit.identify(u, y, branches=1, order=(1, 0), degrees=(1,), selector="stepwise:effort=0.1")
    assert "drift" not in flaws(result)
