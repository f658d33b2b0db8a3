"""A distant copy of the response."""

import re

import numpy as np
import pytest
from scipy import signal

from flaws.cases import SAMPLES, SPOILT, clean, error, finding, identified

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def taps(lag, gain):
    return np.r_[1, np.zeros(lag - 1), gain]


def named(result):
    found = finding(result, "residual-structure")
    assert found.doubtful
    gain, lag = re.search(r"response, (\S+) times as large, (\d+) samples later", found.reason).groups()
    return int(lag), float(gain)


@pytest.mark.parametrize(
    ("name", "lag", "gain"), [("white", 900, 0.02), ("coloured", 60, -0.3), ("steps", 333, 0.2), ("bursts", 500, 0.6)]
)
def test_the_lag_and_the_size_are_named(name, lag, gain):
    u, y = clean(u=SPOILT["INPUTS"][name](np.random.default_rng(0), SAMPLES))
    assert named(identified(u, signal.lfilter(taps(lag, gain), 1, y))) == (lag, pytest.approx(gain, rel=0.15))


def test_an_echo_of_rare_steps_is_not_taken_for_outliers():
    u, y = clean(u=np.repeat(np.random.default_rng(0).uniform(-1.2, 1.2, SAMPLES // 40), 40))
    assert named(identified(u, signal.lfilter(taps(317, 0.25), 1, y)))[0] == 317


def test_the_advice_works():
    u, y = clean()
    y = signal.lfilter(taps(600, 0.4), 1, y)
    first = identified(u, y)
    lag, gain = named(first)
    assert f"y[t] - {gain} x[t - {lag}]" in finding(first, "residual-structure").advice
    assert error(identified(u, signal.lfilter([1], taps(lag, gain), y))) < error(first) / 4


@pytest.mark.parametrize("poles", [[0.995], 0.995 * np.exp([0.2j, -0.2j])], ids=["slow pole", "ringing"])
def test_a_long_memory_is_no_echo(poles):
    u, y = clean()
    result = identified(u, y + 0.02 * signal.lfilter([1], np.poly(poles).real, y - y.mean()), screens=["none", "echo"])
    assert "echo" not in str(result.verdict)


def test_a_repeated_buffer_is_no_echo():
    u, y = clean()
    result = identified(u, np.r_[y[:1500], y[1300:-264], y[:64]])
    assert "repeated" in finding(result, "timing").reason
    assert result.verdict.good
