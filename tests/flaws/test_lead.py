"""An output that comes before its input."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import pwhkit
from flaws.cases import SAMPLES, SIZES, SPOILT, TRUTH, clean, error, finding, flaws, identified
from pwhkit.synthetic import Family

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def early(u, y, lead):
    return u[:-lead], y[lead:]


@pytest.mark.parametrize("lead", [1, 3, 40, 900])
@pytest.mark.parametrize("kind", ["white", "coloured"])
def test_given_sizes_get_the_exact_lead(lead, kind):
    u = SPOILT["INPUTS"][kind](np.random.default_rng(1), SAMPLES)
    result = identified(*early(*clean(u=u), lead))
    assert result.system.delay == -lead
    assert result.verdict.good
    assert f"by {lead} sample" in finding(result, "timing").reason
    assert error(result, TRUTH.delayed(-lead)) < 0.5


@pytest.mark.parametrize("lead", [2, 150])
def test_a_device_without_a_linear_part(lead):
    truth = Family(filters="dense", **SIZES | {"degrees": (2,)}).system(4)
    assert identified(*early(*clean(truth=truth), lead), degrees=(2,)).system.delay == -lead


def test_a_short_lead_is_found_under_an_input_in_steps():
    rng = np.random.default_rng(0)
    u = SPOILT["INPUTS"]["steps"](rng, SAMPLES)
    y = lfilter(*butter(2, 0.15), u)
    y += rng.normal(0, 0.03, SAMPLES)
    result = pwhkit.identify(*early(u, y, 1), branches=1, degrees=(1,), order=(2, 0))
    assert result.system.delay < 0
    assert result.verdict.good


def test_an_open_search_takes_back_the_spare_look_ahead():
    u, y = clean(truth=_Lag())
    result = pwhkit.identify(*early(u, y, 60), branches=1, degrees=(1,))
    assert result.system.delay == -60
    assert result.recipe.repairs[0]["delay"] < -60


class _Lag(pwhkit.Model):
    name = "lag"
    gain: float = 0.5
    pole: float = 0.6

    def simulate(self, u):
        return lfilter([self.gain], [1, -self.pole], u)


def test_a_model_without_a_search():
    result = pwhkit.identify(*early(*clean(truth=_Lag()), 7), model=_Lag(gain=0.3, pole=0.4))
    assert result.system.delay == -7
    assert result.system.pole == pytest.approx(0.6, abs=0.002)


def test_other_screens_see_the_model_that_looks_ahead():
    u, y = clean()
    result = identified(*early(u, y + 0.1 * y.std() * np.sin(0.3 * np.arange(SAMPLES)), 2))
    assert flaws(result) == {"timing", "hum"}
    assert error(result, TRUTH.delayed(-2)) < 0.3


def test_a_given_delay_stays():
    result = identified(*early(*clean(), 40), delay=0)
    assert result.system.delay == 0
    assert finding(result, "timing").doubtful


def test_a_periodic_input_gets_the_shorter_reading():
    u, y = clean(u=np.tile(np.random.default_rng(2).normal(0, 0.7, 500), 6))
    assert identified(*early(u, y, 30)).system.delay == -30
    assert "timing" not in flaws(identified(u[100:], y[:-100]))


def test_swapped_channels_of_a_nonlinear_device_are_doubtful():
    u, y = clean(truth=TRUTH.delayed(20))
    result = identified(y, u)
    assert not result.verdict.good
    assert "swapped" in finding(result, "timing").advice


def test_noise_on_a_slow_input_is_neither_a_lead_nor_feedback():
    rng = np.random.default_rng(3)
    u = lfilter([0.3], [1, -0.95], rng.normal(size=SAMPLES))
    result = identified(u + rng.normal(0, 0.2, SAMPLES), u + rng.normal(0, 0.01, SAMPLES), degrees=(1,))
    assert not flaws(result) & {"timing", "closed-loop"}


def test_a_lead_under_steps_is_not_taken_for_feedback():
    rng = np.random.default_rng(3)
    u = SPOILT["INPUTS"]["steps"](rng, SAMPLES)
    y = lfilter(*butter(1, 0.4), SPOILT["CURVES"]["dead zone"](u))
    result = pwhkit.identify(*early(u, y + rng.normal(0, 0.04 * y.std(), SAMPLES), 1))
    assert (result.system.delay, flaws(result)) == (-1, {"timing"})
