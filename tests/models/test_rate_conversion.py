"""A model at another sample rate."""

import json

import numpy as np
import pytest
from scipy import signal

import pwhkit
from channels.devices import Amplifier
from models.kinds import Lag
from pwhkit import Branch, Filter, System
from pwhkit._numerics.filter_rate import filter_at_rate
from pwhkit_plugins.nonlinearities import Polynomial

RATE = 1000
RESONANT = Filter(b=[0.1, 0.1], a=[1, -1.7, 0.9])
CURVE = Polynomial(degrees=(1, 2, 3), coefficients=(1, 0.2, -0.1))
SYSTEM = System(
    branches=[Branch(front=Filter(b=[0.5, 0.3, -0.2]), nonlinearity=CURVE, back=RESONANT)], sample_rate=RATE
)
U = signal.lfilter(*signal.butter(6, 0.2), np.random.default_rng(0).normal(size=1500))


def tones(times):
    """An input that is known at every time."""
    return sum(0.15 * np.cos(2 * np.pi * hertz * times + hertz**2) for hertz in range(5, 100, 10))


@pytest.mark.parametrize("ratio", [0.6, 48 / 44.1, 3])
@pytest.mark.parametrize(
    "block", [RESONANT, RESONANT.delayed(9), RESONANT.integrated(), Filter(b=[1], a=[1, 0.5]), Filter(b=[1, -2, 0.5])]
)
def test_a_filter_keeps_its_response(block, ratio):
    hertz = np.linspace(1, 200, 50)
    found = filter_at_rate(block, ratio, 8).frequency_response(hertz, ratio * RATE)
    expected = signal.freqz(block.b, block.a, hertz, fs=RATE)[1] * np.exp(-2j * np.pi * hertz * 8 / ratio / RATE)
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize(("delay", "rate"), [(0, 2000), (7, 1100), (-3, 700)])
def test_the_new_model_answers_a_new_input_as_the_old_one_does(delay, rate):
    original = SYSTEM.delayed(delay)
    conversion = pwhkit.convert_rate(original, rate, U)
    old, new = (
        model.simulate(tones(np.arange(3 * hertz) / hertz))
        for model, hertz in ((original, RATE), (conversion.system, rate))
    )
    expected = signal.resample(old[RATE : 2 * RATE], rate)  # of one settled period, which is exact
    error = 100 * np.std(new[rate : 2 * rate] - expected) / np.std(expected)
    assert max(error, conversion.error_percent) < 0.2
    assert conversion.system.sample_rate == rate


def test_a_model_without_filters_and_the_error_that_it_cannot_avoid():
    lag = Lag(pole=0.8, sample_rate=RATE)
    conversion = pwhkit.convert_rate(lag, 2000, U)
    assert conversion.system.pole == pytest.approx(0.8**0.5, abs=0.01)
    new = conversion.system.simulate(signal.resample_poly(U, 2, 1))[::2]
    assert conversion.error_percent == pytest.approx(
        100 * np.std(new - lag.simulate(U)) / np.std(lag.simulate(U)), rel=0.3
    )
    assert pwhkit.convert_rate(Amplifier(sample_rate=RATE), 1100, U + 1j * U[::-1]).error_percent < 0.2


def test_looking_ahead_helps_and_what_the_band_loses_is_stated():
    white = np.random.default_rng(0).normal(size=1500)
    linear = System.from_taps([[1, 1]], [[1]], [[1]], (1,)).replace(sample_rate=RATE)
    causal, ahead = (pwhkit.convert_rate(linear, 700, white, look_ahead=count) for count in (0, 6))
    assert ahead.error_percent < causal.error_percent / 3
    assert (causal.system.delay, ahead.system.delay) == (0, -12)
    above = 0.95 * 0.7 * np.pi  # the middle of the filter's slope; |1 + z⁻¹|² = 2 + 2 cos ω
    assert causal.lost_percent == pytest.approx(100 * np.sqrt(1 - (above + np.sin(above)) / np.pi), rel=0.15)


@pytest.mark.parametrize(
    ("model", "rate", "u", "cause"),
    [
        (SYSTEM.replace(sample_rate=None), 2000, U, "no sample rate"),
        (SYSTEM, 0, U, "within a factor"),
        (SYSTEM, 2000, U[:50], "300 samples"),
        (SYSTEM, 2000, np.ones(900), "that moves"),
        (SYSTEM, 2000, pwhkit.Record(u=U, y=U, sample_rate=2000), "fitted at 1000 Hz"),
    ],
)
def test_bad_requests(model, rate, u, cause):
    with pytest.raises(pwhkit.PwhkitError, match=cause):
        pwhkit.convert_rate(model, rate, u)


def test_the_command_writes_a_model_that_states_the_error(cli):
    for name, rate in (("slow", RATE), ("fast", 2 * RATE)):
        y = signal.resample(SYSTEM.simulate(tones(np.arange(2 * RATE) / RATE))[RATE:], rate)
        pwhkit.Record(u=tones(np.arange(rate) / rate), y=y, sample_rate=rate, notes=("Cold.",)).save(f"{name}.npz")
    pwhkit.refine(SYSTEM, pwhkit.Record(u=U, y=SYSTEM.simulate(U) + 1e-3 * U[::-1], sample_rate=RATE)).save("old.json")
    done = cli("convert", "old.json", "slow.npz", "--to-rate", 2 * RATE, "-o", "new.json", "--json")
    assert "Cold." in done.stderr
    stated = f"{json.loads(done.stdout)['error_percent']:.2g} %"
    assert any(stated in finding.reason for finding in pwhkit.load("new.json").verdict.findings)
    assert json.loads(cli("validate", "new.json", "fast.npz", "--json").stdout)["fit_percent"] > 99
    assert cli("report", "new.json", "-o", "new.html").returncode == 0
