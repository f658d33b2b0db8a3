import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import pwhkit
from pwhkit_plugins.averagers.periods import average_periods, find_period
from selection.devices import clipper, error, quadratic

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def repeated(device, period, samples, noise=0.05):
    rng = np.random.default_rng(period)
    u = np.resize(rng.normal(size=period), samples)
    return pwhkit.Record(u=u, y=device(u) + rng.normal(0, noise, samples))


@given(st.integers(256, 700), st.floats(3, 6), st.booleans())
def test_the_period_is_found(period, count, binary):
    u = repeated(np.sign, period, int(period * count)).u
    assert find_period([pwhkit.Record(u=np.sign(u) if binary else u, y=u)]) == period


def test_silence_and_near_repeats_are_not_periods():
    u = repeated(np.sign, 300, 3000).u
    for other in (np.append(u[:100], np.zeros(2900)), np.append(u[:-1], 9.0)):
        assert find_period([pwhkit.Record(u=other, y=u)]) is None


@pytest.mark.parametrize("count", [2, 5])
def test_a_transient_is_left_out_of_the_average_and_the_noise(count):
    def slow(u):
        return signal.lfilter([1], [1, -0.97], u + 3)

    record = repeated(slow, 600, 600 * count)
    averaged = average_periods([record], 600, lead_in=10)
    assert np.std(averaged.records[0].y - slow(np.tile(record.u, 2))[-610:]) < 0.06
    assert averaged.noise_variance == pytest.approx(0.05**2, rel=0.2)


def test_a_repeating_input_is_averaged_unasked():
    result = pwhkit.identify(repeated(clipper, 512, 512 * 8 + 100))
    assert result.diagnostics.search.noise_variance == pytest.approx(0.05**2, rel=0.1)
    assert error(result, clipper) < 0.02


def test_a_given_period_and_delay_with_all_sizes_given():
    def device(u):
        return np.append(np.zeros(30), quadratic(u))[: len(u)]

    result = pwhkit.identify(
        repeated(device, 100, 2000), period=100, delay=30, branches=1, memory=(2, 3), degrees=(1, 2)
    )
    assert result.system.branches[0].front.delay == 30
    assert error(result, device) < 0.01


@pytest.mark.parametrize(("period", "message"), [(301, "does not repeat"), (700, "does not fit twice")])
def test_a_wrong_period_is_refused(period, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.identify(repeated(clipper, 300, 1200), period=period)
