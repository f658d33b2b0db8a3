"""Inversion, on models whose inverses are known."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from baseband.amplifiers import carrier, every_block
from pwhkit._inversion import solver

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")

WIRE, LAG, INSIDE = ([1], [1]), ([0.3], [1, -0.7]), slice(150, -150)
SMOOTH = signal.lfilter(*signal.butter(4, 0.1), np.random.default_rng(0).normal(size=1500))
SMOOTH /= abs(SMOOTH[INSIDE]).max()


def device(curve, front=WIRE, back=WIRE, delay=0):
    class Device(pwhkit.Model):
        def simulate(self, u):
            return signal.lfilter(*back, curve(signal.lfilter(*front, u)))

    return Device(delay=delay)


def hump(v):
    return v - v**3 / 3


def test_the_input_is_the_analytic_inverse():
    wanted = 0.7 * SMOOTH
    expected = signal.lfilter(*LAG[::-1], np.arctanh(signal.lfilter([1], [1, 0.4], wanted)))
    assert pwhkit.invert(device(np.tanh, LAG, ([1, 0.4], [1])), wanted) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        (device(np.tanh, LAG, delay=20), 0.7 * SMOOTH),
        (device(np.tanh, LAG, delay=-5), 0.7 * SMOOTH),
        (device(np.tanh, ([0.4, 1], [1]), ([1, -1.5], [1])), 0.2 * SMOOTH),
        (device(np.tanh, ([0.01], [1, -0.99])), 0.7 * SMOOTH),
        (device(np.tanh, LAG, ([1], [1, -1])), np.cumsum(0.7 * SMOOTH)),
        (device(lambda v: v**3), SMOOTH),
        (device(lambda v: -1e3 * (v + v**3), LAG), 1e3 * SMOOTH),
        (device(lambda v: np.tanh(1e-4 * v), LAG), 0.7 * SMOOTH),
        (device(hump, LAG), 0.5 * SMOOTH),
        (every_block(3), carrier(1500, rms=0.2, peak=0.5)),
    ],
    ids=["delay", "lead", "zeros-outside", "slow", "integrator", "no-slope", "large", "small", "hump", "complex"],
)
def test_the_model_gives_the_wanted_output(model, wanted):
    found = model.simulate(pwhkit.invert(model, wanted))
    assert found[INSIDE] == pytest.approx(wanted[INSIDE], abs=1e-5 * abs(wanted).max())


def test_a_dead_zone_is_crossed():
    valve = device(lambda v: np.sign(v) * np.maximum(abs(v) - 0.3, 0))
    wanted = np.where(abs(SMOOTH) > 0.05, SMOOTH, 0.05)
    assert pwhkit.invert(valve, wanted, peak=3) == pytest.approx(wanted + 0.3 * np.sign(wanted), abs=1e-5)


@pytest.mark.parametrize(
    ("model", "wanted", "peak", "cause", "best"),
    [
        (device(np.tanh), 1.3 * SMOOTH, 4, "saturates", np.tanh(4)),
        (device(np.tanh), 0.9 * SMOOTH, 0.5, "beyond a peak of 0.5", np.tanh(0.5)),
        (device(hump), 0.9 * SMOOTH, 2, "not monotonic", 2 / 3),
    ],
)
def test_what_cannot_be_reached_is_approached_and_explained(model, wanted, peak, cause, best):
    with pytest.warns(pwhkit.PwhkitWarning, match=cause):
        u = pwhkit.invert(model, wanted, peak=peak)
    assert abs(u).max() <= peak * (1 + 1e-12)
    assert model.simulate(u) == pytest.approx(np.clip(wanted, -best, best), abs=2e-3)


def test_a_blocked_frequency_is_explained():
    with pytest.warns(pwhkit.PwhkitWarning, match="no stable inverse"):
        pwhkit.invert(device(np.tanh, back=([0.5, 0.5], [1])), 0.3 * (SMOOTH + (-1) ** np.arange(1500)), peak=3)


def test_limits_may_be_an_interval_or_a_magnitude():
    with pytest.warns(pwhkit.PwhkitWarning, match="beyond 0 to 0.5"):
        assert pwhkit.invert(device(lambda v: v), SMOOTH, peak=(0, 0.5)) == pytest.approx(SMOOTH.clip(0, 0.5), abs=1e-6)
    with pytest.warns(pwhkit.PwhkitWarning, match="cannot be reached"):
        assert abs(pwhkit.invert(every_block(), carrier(600), peak=0.3)).max() == pytest.approx(0.3)


def test_blocks_of_a_long_signal_join_up(monkeypatch):
    monkeypatch.setattr(solver, "_JACOBIAN_VALUES", 1)
    monkeypatch.setattr(solver, "_STEPS", 2)  # so that the blocks have the work to do
    model, wanted = device(np.tanh, ([1, 0.5], [1]), ([1, 0.3], [1])), np.tile(0.9 * SMOOTH, 2)
    assert model.simulate(pwhkit.invert(model, wanted))[INSIDE] == pytest.approx(wanted[INSIDE], abs=1e-6)


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        (SMOOTH, {"peak": 0}, "positive magnitude"),
        (SMOOTH, {"peak": (1, 0)}, "lowest and the highest"),
        (SMOOTH, {"initial": "warm"}, "initial must be"),
        (1j * SMOOTH, {}, "one real input"),
        ([0.1, np.nan, 0.2], {}, "NaN at index 1"),
        ([0.1], {}, "Too few samples"),
    ],
)
def test_bad_input_is_refused(wanted, options, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.invert(device(np.tanh), wanted, **options)
