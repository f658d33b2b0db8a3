"""Inputs that cannot determine the model."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from flaws.cases import SAMPLES, TIME, clean, error, finding, flaws, identified
from pwhkit_plugins.screens import Excitation

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")

NOISE = np.random.default_rng(0).normal(size=SAMPLES)
POOR = {
    "sine": (np.sin(0.2345 * TIME), "1 sine"),
    "whole periods": (2 + np.sin(2 * np.pi * TIME / 50), "1 sine, at 0.02 "),
    "three periods": (np.sin(0.0066 * TIME), "1 sine"),
    "noisy sine with a harmonic": (np.sin(0.31 * TIME) + 0.03 * np.sin(0.93 * TIME) + 0.05 * NOISE, "1 sine"),
    "late sine": (np.sin(0.1 * TIME) * (TIME > 1300), "1 sine"),
    "three sines": (np.sin(0.1 * TIME) + np.sin(0.37 * TIME) + 0.5 * np.sin(1.1 * TIME), "3 sines"),
    "early step": (1.0 * (TIME > 10), "1 step"),
    "noisy step": ((TIME > 700) + 0.02 * NOISE, "1 step"),
    "staircase": (np.repeat([0, 1, 0.4, 2], SAMPLES // 4), "3 steps"),
    "noisy square wave": (signal.square(0.05 * TIME) + 0.03 * NOISE, "2 levels"),
    "slewed": (signal.lfilter([0.5], [1, -0.5], np.repeat(np.sign(NOISE[:100]), 30)), "2 levels"),
    "three levels": (np.repeat(np.round(NOISE[:300]).clip(-1, 1), 10), "3 levels"),
}
RICH = {
    "noise": NOISE,
    "slow noise": signal.sosfilt(signal.butter(8, 0.01, output="sos"), NOISE),
    "random walk": np.cumsum(NOISE),
    "one short burst": NOISE * (abs(TIME - 900) < 60),
    "heavy tails": NOISE**5,
    "sine after noise": np.where(TIME < 200, NOISE, np.sin(0.1 * TIME)),
    "sweep": signal.chirp(TIME, 0.01, SAMPLES, 0.1),
    "ten sines": np.sin(np.outer(TIME, np.linspace(0.1, 2, 10)) + NOISE[:10]).sum(axis=1),
    "twelve steps": np.repeat(NOISE[:12], SAMPLES // 12),
    "constant": np.ones(SAMPLES),
    "one sample": NOISE[:1],
}


class Lag(pwhkit.Model):
    name = "lag"
    gain: float = 1.0
    pole: float = 0.8

    def simulate(self, u):
        return signal.lfilter([self.gain * (1 - self.pole)], [1, -self.pole], u)


class CurvedLag(Lag):
    name = "curved-lag"
    bend: float = 0.1

    def simulate(self, u):
        return signal.lfilter([self.gain * (1 - self.pole)], [1, -self.pole], u + self.bend * u**3)


def before(*inputs):
    return Excitation().before([pwhkit.Record(u=u, y=u) for u in inputs], pwhkit.Request.from_arguments())


@pytest.mark.parametrize("name", POOR)
def test_a_poor_input_is_named_before_any_model(name):
    u, words = POOR[name]
    found = before(u).finding
    assert found.doubtful
    assert words in found.reason
    assert found.advice.startswith("Record")


@pytest.mark.parametrize("name", RICH)
def test_a_rich_input_is_not(name):
    assert before(RICH[name]) is None


def test_records_count_together():
    assert before(*(np.sin(0.2 * k * TIME) for k in range(1, 9))) is None
    assert before(np.sin(0.2 * TIME), NOISE) is None
    assert "1 sine" in before(np.sin(0.2 * TIME), 2 * np.sin(0.2 * TIME)).finding.reason


def test_one_sine_is_doubtful_with_sizes_given():
    assert finding(identified(*clean(u=POOR["sine"][0])), "excitation").doubtful


@pytest.mark.parametrize("hold", [1, 30])
def test_two_levels_hide_a_curve_at_the_input(hold):
    u = np.repeat(np.sign(NOISE), hold)[:SAMPLES]
    y = signal.lfilter([1, 0.6, 0.3], 1, np.tanh(2 * u)) + 0.01 * NOISE[::-1]
    assert finding(identified(u, y), "excitation").doubtful
    assert "excitation" not in flaws(identified(u, y, degrees=(1,)))


def test_two_levels_are_enough_behind_a_filter():
    result = identified(*clean(u=0.7 * np.sign(NOISE)))
    assert result.verdict.good
    assert error(result) < 0.5


@pytest.mark.parametrize("name", ["sine", "noisy step", "noisy square wave"])
def test_a_known_model_needs_only_enough_for_its_parameters(name):
    u, y = clean(truth=Lag(gain=2, pole=0.9), u=POOR[name][0])
    assert "excitation" not in flaws(pwhkit.identify(u, y, model=Lag()))


def test_a_known_curve_is_not_determined_by_two_levels():
    u, y = clean(truth=CurvedLag(bend=-0.4), u=signal.square(0.05 * TIME))
    assert finding(pwhkit.identify(u, y, model=CurvedLag()), "excitation").doubtful


def test_a_free_curve_over_a_hole_in_its_drive_is_a_guess():
    u = np.sign(NOISE)
    y = np.abs(signal.lfilter([1, 0.2, 0.1], 1, u) + 0.2) + 0.005 * NOISE[::-1]
    result = pwhkit.identify(u, y, branches=1, memory=(2, 0), nonlinearity="spline")
    assert finding(result, "excitation").doubtful
