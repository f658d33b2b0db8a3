"""An input that reacts to the output."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

import pwhkit
from flaws.cases import SPOILT, finding, flaws, identified
from pwhkit_plugins.noise_models import Autoregressive
from pwhkit_plugins.screens.closed_loop import _move_together

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")

LINEAR = {"branches": 1, "order": (0, 1), "degrees": (1,)}


class Lag(pwhkit.Model):
    name = "late-lag"
    gain: float = 0.3
    pole: float = 0.7

    def simulate(self, u):
        return lfilter([0, self.gain], [1, -self.pole], u)


def loop(controller, seed=0, **options):
    return SPOILT["closed_loop"](np.random.default_rng(seed), controller, **options)


def miss(result, plant):
    u = SPOILT["INPUTS"]["coloured"](np.random.default_rng(9), 2_000)
    return np.std(result.system.simulate(u) - plant(u)) / plant(u).std()


@pytest.mark.parametrize("controller", ["P", "PI", "PID", "on-off"])
def test_feedback_is_named_and_does_not_bias(controller):
    plant, u, y = loop(controller)
    result = pwhkit.identify(u, y, model=Lag())
    assert flaws(result) == {"closed-loop"}
    assert result.system.delay == 0
    assert miss(result, plant) < min(0.1, miss(pwhkit.identify(u, y, model=Lag(), screens="none"), plant) / 2)


def test_a_searched_model_gets_a_delay_and_no_false_doubt():
    plant, u, y = loop("PI")
    result = pwhkit.identify(u, y, **LINEAR)
    assert result.system.delay == 1
    assert result.verdict.good
    assert miss(result, plant) < 0.1


def test_a_late_controller_is_no_lead():
    assert flaws(pwhkit.identify(*loop("P", delay=2, steps=0, dither=0.2)[1:], model=Lag())) == {"closed-loop"}


@pytest.mark.parametrize(("controller", "delay"), [("P", 0), ("PI", 2), ("PID", 0)])
def test_a_loop_without_excitation_is_doubtful(controller, delay):
    found = finding(identified(*loop(controller, delay=delay, steps=0)[1:], degrees=(1,)), "closed-loop")
    assert found.doubtful
    assert "dither" in found.advice


def test_feedback_of_little_noise_raises_no_doubt():
    plant, u, y = loop("PI", delay=1, noise=0.01, steps=0, dither=0.5, samples=3_000)
    result = pwhkit.identify(u, y, model=Lag())
    assert miss(result, plant) < 0.02
    assert result.verdict.good


def test_a_noise_model_of_the_user_is_told_of_the_feedback():
    result = pwhkit.identify(*loop("PI")[1:], model=Lag(), noise_model="autoregressive:max_order=3")
    assert result.diagnostics.objective["noise"] == Autoregressive(max_order=3, feedback=True).spec()


def test_the_fit_and_its_errors_are_those_of_the_joint_prediction_error():
    _, u, y = loop("PI", steps=0.2)
    result = pwhkit.identify(u, y, model=Lag(), noise_model=Autoregressive(max_order=1, feedback=True), screens="none")

    def errors(x):
        return lfilter([1, -x[2]], [1], y - Lag(gain=x[0], pole=x[1]).simulate(u))[1:]

    joint = least_squares(errors, [0.3, 0.7, 0.5])
    spread = np.sqrt(np.diag(np.linalg.inv(joint.jac.T @ joint.jac)) * joint.fun.var())[:2]
    assert np.all(np.abs([result.system.gain, result.system.pole] - joint.x[:2]) < 0.3 * spread)
    assert [result.uncertainty.standard_errors[name] for name in ("gain", "pole")] == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("kind", SPOILT["INPUTS"])
@pytest.mark.parametrize("samples", [60, 400, 2_000])
def test_a_crude_model_in_open_loop_raises_neither_finding(kind, samples):
    rng = np.random.default_rng(samples)
    u = SPOILT["INPUTS"][kind](rng, samples)
    y = SPOILT["device"](rng, "dead zone", "Wiener-Hammerstein")(u) + rng.normal(0, 0.003, samples)
    assert not flaws(identified(u, y, memory=(2, 2))) & {"timing", "closed-loop"}


def test_a_silence_beside_a_slow_residual_is_no_controller():
    rng = np.random.default_rng(0)
    loud = np.arange(3000) % 600 < 300
    white, error = (np.where(loud, rng.normal(size=3000), 0.3) for _ in range(2))
    assert not _move_together(error + 0.01 * rng.normal(size=3000), white)
    assert _move_together(rng.normal(0, 0.3, 3000) - white, white)
