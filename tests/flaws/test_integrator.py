"""Devices that integrate are fitted as such, and no others are."""

import json
import warnings

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit import Filter, Record
from pwhkit_plugins.noise_models import RandomWalk
from pwhkit_plugins.screens import Integrator
from tests.flaws.cases import SAMPLES, SIZES, SPOILT, TIME, TRUTH, clean, finding, flaws, identified

integrating = SPOILT["integrating"]
MOTOR = {"branches": 1, "order": (0, 1), "degrees": (1,), "delay": 0}


def recorded(device, seed=0, mean=0.0, noise=0.3, rate_noise=0.0, level=500.0):
    rng = np.random.default_rng(seed)
    u = rng.normal(mean, 0.7, SAMPLES)
    return u, level + device(u) + rng.normal(0, noise, SAMPLES) + np.cumsum(rng.normal(0, rate_noise, SAMPLES))


def error(result, device, mean=0.0):
    u = np.random.default_rng(99).normal(mean, 0.6, SAMPLES)
    return 100 * np.std(result.system.simulate(u) - device(u)) / device(u).std()


def seen(u, y):
    repair = Integrator().before([Record(u=u, y=y)], pwhkit.Request.from_arguments())
    return repair.arguments["integrators"] if repair else 0


@pytest.fixture(scope="module")
def tank():
    device = integrating(TRUTH.simulate, rate=0.2)
    u, y = recorded(device)
    return device, u, y, identified(u, y)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(("rate", "mean"), [(0.0, 0.0), (0.2, 0.0), (0.2, 1.0)])
def test_integrators_are_found_and_fitted(count, rate, mean):
    device = integrating(TRUTH.simulate, count, rate)
    result = identified(*recorded(device, mean=mean))
    assert flaws(result) == {"integrator"}
    assert result.verdict.good
    assert result.system.integrators() == count
    assert result.diagnostics.rmse == pytest.approx(0.3, rel=0.05)
    assert error(result, device, mean) < 0.3


def test_a_constant_rate_is_kept_only_where_there_is_one(tank):
    assert tank[3].system.branches[1].nonlinearity(0.0) == pytest.approx(0.2, rel=0.01)
    assert len(identified(*recorded(integrating(TRUTH.simulate))).system.branches) == 1


def test_noise_on_the_rate_is_weighed_as_a_random_walk():
    device = integrating(TRUTH.simulate)
    result = identified(*recorded(device, noise=0.0, rate_noise=0.1))
    assert result.diagnostics.objective["noise"]["name"] == "random-walk"
    assert flaws(result) == {"integrator"}
    assert result.verdict.good
    assert error(result, device) < 3
    for seed in (1, 2, 3):
        assert pwhkit.validate(result, *recorded(device, seed, noise=0.0, rate_noise=0.1)).verdict.good


def test_each_record_has_its_own_level():
    device = integrating(TRUTH.simulate, rate=0.1)
    records = [Record(u=u, y=y) for u, y in (recorded(device, seed, level=1e4 * seed) for seed in range(3))]
    result = pwhkit.identify(records, **SIZES)
    assert result.diagnostics.rmse < 0.31
    assert error(result, device) < 0.3


def test_other_flaws_are_repaired_beside_it(tank):
    device, u, y, _ = tank
    y = y + 2 * np.sin(0.9 * TIME)
    y[700], y[1500:1520] = -9999, np.nan
    result = identified(u, y)
    assert flaws(result) == {"integrator", "outliers", "gaps", "hum"}
    assert error(result, device) < 0.3


def test_a_slow_output_that_no_short_filter_explains_is_tried_as_one(tank, monkeypatch):
    monkeypatch.setattr(Integrator, "before", lambda *_: None)
    device, u, y, _ = tank
    result = identified(u, y)
    assert flaws(result) == {"integrator"}
    assert error(result, device) < 0.3


def test_a_warm_up_is_not_taken_for_a_constant_rate(tank):
    device, u, y, _ = tank
    result = identified(u, y + 100 * np.exp(-TIME / 150))
    assert flaws(result) == {"integrator", "drift"}
    assert error(result, device) < 2


def test_slow_noise_on_the_output_is_not_taken_for_a_walk():
    noise = signal.lfilter([1.0], [1, -0.9], np.random.default_rng(0).normal(size=SAMPLES))
    assert RandomWalk().whitener([noise]).tolist() == [1, -0.9]


def test_a_run_from_rest_follows_the_record(tank):
    _, u, y, result = tank
    assert np.sqrt(np.mean(np.square(result.system.simulate(u) - y))) < 0.35
    assert result.diagnostics.linear_model.integrators() == 1
    assert "1 integrator" in result.summary()
    assert "1 branch and a constant rate" in result.summary()


def test_it_can_be_set_named_or_turned_off(tank):
    _, u, y, result = tank
    assert result.recipe.repairs == ({"check": "integrator", "integrators": 1},)
    by_hand = identified(u, y, integrators=1)
    assert by_hand.system == result.system
    assert by_hand.recipe.arguments()["integrators"] == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
        assert identified(u, y, integrators=0, screens="no-drift").system.is_stable
        named = identified(u, y, screens=["integrator:repair=false", "no-drift"])
    assert named.system.is_stable
    assert finding(named, "integrator").doubtful


def test_a_model_of_given_form_takes_no_integrators(tank):
    with pytest.raises(pwhkit.PwhkitError, match="let the model itself integrate"):
        pwhkit.identify(*tank[1:3], model=TRUTH, integrators=1)


@pytest.mark.parametrize("given", [{"refiner": None}, {"structure": "shared-front"}])
def test_stages_that_take_no_integrator_fit_the_rate(given):
    device = integrating(TRUTH.simulate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
        result = identified(*recorded(device, noise=0.01), **given)
    assert result.uncertainty is not None
    assert error(result, device) < 2


def test_files_bands_and_the_report(tank, tmp_path):
    device, u, _, result = tank
    result.save(tmp_path / "tank.json")
    assert json.loads((tmp_path / "tank.json").read_text())["format_version"] == 2
    assert pwhkit.load(tmp_path / "tank.json") == result
    band = result.uncertainty.band(lambda system: np.diff(system.simulate(u)[[100, -1]]), level=0.999)
    assert band.lower < np.diff(device(u)[[100, -1]]) < band.upper < band.lower + 1
    pwhkit.report(result, tmp_path / "tank.html", Record(u=u, y=tank[2]))
    assert "1 integrator" in (tmp_path / "tank.html").read_text()


def test_validation_finds_the_level_and_the_speed_in_a_few_samples():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=30), 100)
    y = np.array(list(map(SPOILT["motor"](200, load=0.1), u)))
    result = pwhkit.identify(u, y + rng.normal(0, 1e-3, len(u)), **MOTOR)
    assert pwhkit.validate(result, u[1234:], y[1234:] + 1e5, skip=20).rmse < 1e-3 * y.std()


class Level(pwhkit.Model):
    name = "level"
    gain: float = 1.0
    outflow: float = 0.1

    def simulate(self, u):
        return np.cumsum(self.gain * np.tanh(u) - self.outflow)


def test_a_model_of_ones_own_may_integrate_from_any_level():
    device = Level(gain=2.0, outflow=0.05).simulate
    result = pwhkit.identify(*recorded(device, level=1e4), model=Level())
    assert flaws(result) == {"integrator"}
    assert result.verdict.good
    assert (result.system.gain, result.system.outflow) == pytest.approx((2.0, 0.05), rel=0.005)
    assert pwhkit.validate(result, *recorded(device, 1, level=-1e3)).rmse < 0.32


class Servo(pwhkit.Model):
    name = "servo"
    gain: float = 1.0
    pole: float = 0.8

    def simulate(self, u):
        return np.cumsum(signal.lfilter([self.gain], [1, -self.pole], np.tanh(u) - 0.03))


def test_such_a_model_may_start_in_motion():
    u, y = recorded(Servo(gain=0.5, pole=0.95).simulate)
    result = pwhkit.identify(u[500:], y[500:], model=Servo())
    assert result.verdict.good
    assert (result.system.gain, result.system.pole) == pytest.approx((0.5, 0.95), rel=0.005)


def test_a_pole_too_slow_for_the_record_becomes_an_integrator(monkeypatch):
    monkeypatch.setattr(Integrator, "before", lambda *_: None)
    result = pwhkit.identify(*recorded(np.cumsum), **MOTOR)
    assert flaws(result) == {"integrator"}
    assert error(result, np.cumsum) < 0.3


@pytest.mark.filterwarnings("ignore:The fit is doubtful. The model rings")
def test_a_pole_that_the_record_resolves_stays(monkeypatch):
    first = Integrator().before([Record(u=(u := clean()[0]), y=np.cumsum(u))], pwhkit.Request.from_arguments())
    assert first is not None
    monkeypatch.setattr(Integrator, "before", lambda *_: first)
    result = pwhkit.identify(*recorded(integrating(lambda u: u, leak=2 / SAMPLES), noise=0.05), **MOTOR)
    assert result.system.is_stable
    assert "integrator" not in flaws(result)


@pytest.mark.parametrize("flaw", [None, "drift", "warm_up"])
def test_stable_devices_show_none(flaw):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        slow = signal.lfilter([0.1], [1, -0.995], rng.normal(size=2_000))
        u = slow if seed % 2 else np.sin(rng.uniform(0.003, 0.03) * np.arange(2_000))
        y = SPOILT["device"](rng, list(SPOILT["CURVES"])[seed // 2 % 6], "Wiener")(u)
        y = y + rng.normal(0, 0.01 * y.std(), len(u))
        assert not seen(*(SPOILT[flaw](rng, u, y) if flaw else (u, y)))


@pytest.mark.parametrize("samples", [1, 2, 9, 60, 300])
def test_degenerate_records_show_none(samples):
    ramp = np.arange(samples, dtype=float)
    assert not any(seen(u, y) for u, y in [(ramp, ramp), (0 * ramp, ramp), (ramp, 0 * ramp), (ramp % 2, ramp)])


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize("refiner", ["output-error", "output-error:max_iterations=0"])
@pytest.mark.parametrize("slowness", [1e-7, 1e-9])
def test_the_reported_error_is_no_worse_than_that_of_a_plain_run(slowness, refiner):
    front = Filter(b=[1.0, 2e-5 - 1], a=[1.0, slowness - 1])
    curve = {"kind": "saturation", "level": 1.0, "gain": 2.0}
    system = pwhkit.System(branches=[pwhkit.Branch(front=front, nonlinearity=curve, back=Filter(b=[1.0]))])
    u, y = clean(truth=system, u=np.append(2.0, clean()[0]))
    result = pwhkit.identify(u, y, model=system, refiner=refiner, screens="none")
    plain = (result.system.simulate(u) - y)[result.diagnostics.skip :]
    assert result.diagnostics.rmse < 1.01 * np.sqrt(np.mean(np.square(plain)))
    assert result.diagnostics.rmse < 0.012 * y.std()


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
def test_a_search_that_follows_drift_with_a_slow_pole_returns_the_model_that_it_scored():
    rng = np.random.default_rng(2)
    u = rng.normal(size=2_000)
    y = signal.lfilter([0.5, 0.3], 1, np.clip(signal.lfilter([1, 0.4], 1, u), -1, 1)) + rng.normal(0, 0.003, len(u))
    diagnostics = pwhkit.identify(u, y + 0.04 * np.linspace(0, 1, len(u)) ** 2, screens="none").diagnostics
    (chosen,) = [candidate for candidate in diagnostics.search.candidates if candidate.chosen]
    assert diagnostics.rmse < 1.5 * chosen.rmse


def test_a_filter_tells_integrators_from_crowded_poles():
    block = Filter(b=[1.0, 0.5], a=np.poly([0.999, 0.3])).integrated(2)
    assert block.integrators == 2
    assert not block.is_stable
    assert block.without_integrators().is_stable
    np.testing.assert_allclose(block.without_integrators().a, np.poly([0.999, 0.3]), rtol=1e-14)
    assert Filter(b=[1.0], a=np.poly([1, 0.9, 0.7])).integrators == 1
    assert not Filter(b=[1.0], a=[1, -0.9999999]).integrators
    assert not Filter(b=[1.0], a=signal.butter(8, 0.008)[1]).integrators


@pytest.mark.parametrize("count", [1, 2])
def test_the_gradient_through_integrators_is_exact(count):
    branch = TRUTH.branches[0].replace(back=Filter(b=[1.0, 0.4], a=[1.0, -0.9, 0.2]))
    system = TRUTH.replace(branches=(branch,), offset=0.1).integrated(count)
    u = np.random.default_rng(0).normal(0, 0.5, 5_200)  # more than one chunk
    problem = pwhkit.OutputProblem(system, Record(u=u, y=system.simulate(u[::-1])))
    steps = 1e-6 * np.eye(problem.size)
    numeric = [(problem.cost(problem.start + step) - problem.cost(problem.start - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(problem.gradient(problem.start), numeric, atol=1e-5 * np.abs(numeric).max())
    assert problem.system(problem.start + 0.01).integrators() == count


@pytest.mark.parametrize(("walk", "optimum"), [(0.0, 1.0), (0.5, 1.64), (10.0, 102.0)])
def test_the_noise_model_predicts_nearly_as_well_as_a_kalman_filter(walk, optimum):
    """For white noise of variance 1 and steps of variance q, that leaves 1 + (q + √(q² + 4q)) / 2."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=20_000) + np.cumsum(rng.normal(0, walk, 20_000))
    assert np.convolve(noise, RandomWalk().whitener([noise]), "valid").var() == pytest.approx(optimum, rel=0.04)
