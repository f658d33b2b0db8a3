"""Runs that start settled, and the warning for one that should have."""

import json
import warnings

import numpy as np
import pytest

import pwhkit
from outputs.models import INPUT, SYSTEMS
from trust.fitting import judged, measure, polynomial, rational

PLANT = rational(polynomial(1, 0.01))
U = 50 + np.random.default_rng(0).uniform(-3, 3, 1_500)
SETTLED = PLANT.simulate(np.append(np.full(500, U[0]), U))[500:]


@pytest.fixture(scope="module")
def result():
    return judged(PLANT, measure(PLANT, 0, u=U, level=0.001)[200:])


@pytest.fixture(autouse=True)
def no_other_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", pwhkit.PwhkitWarning)
        yield


def test_a_steady_start_is_that_after_a_long_constant_input(result):
    assert result.simulate(U, initial="steady") == pytest.approx(SETTLED)
    assert result.uncertainty.simulate(U, initial="steady").estimate == pytest.approx(SETTLED)
    assert pwhkit.Simulator(result, initial=U[0]).simulate(U) == pytest.approx(SETTLED)


@pytest.mark.parametrize("case", SYSTEMS)
@pytest.mark.parametrize("delay", [0, 3, -2])
@pytest.mark.parametrize("initial", ["steady", 0.3])
def test_a_live_run_starts_as_a_whole_one(case, delay, initial):
    system = SYSTEMS[case]().delayed(delay)
    simulator = pwhkit.Simulator(system, initial=initial)
    for start, given in ((initial, None), ("rest", "rest"), (initial, None)):
        simulator.reset(initial=given)
        live = np.concatenate([simulator.simulate(block) for block in np.split(INPUT, [0, 1, 9])])[simulator.latency :]
        assert live == pytest.approx(system.simulate(INPUT, initial=start)[: len(live)], abs=1e-9)


def test_rest_far_from_the_fitted_range_is_warned_of_once(result):
    with pytest.warns(pwhkit.PwhkitWarning, match='initial="steady"'):
        assert np.array_equal(result.simulate(U), result.system.simulate(U))
    simulator = pwhkit.Simulator(result)
    with pytest.warns(pwhkit.PwhkitWarning, match="starts from rest"):
        simulator.step(50)
    simulator.step(50)
    result.simulate(U, initial=0.0)


def test_no_warning_near_rest_or_without_memory():
    judged(PLANT, measure(PLANT, 0, u=U - 46.9)).simulate(U - 46.9)
    through = pwhkit.Filter(b=[1.0])
    static = PLANT.replace(branches=[PLANT.branches[0].replace(front=through, back=through)])
    judged(static, measure(static, 0, u=U)).simulate(U)


def test_range_and_mistakes(result):
    with pytest.warns(pwhkit.PwhkitWarning, match="leaves the range"):
        result.simulate(U + 5, initial="steady")
    assert len(result.simulate([])) == 0
    with pytest.raises(pwhkit.PwhkitError, match="initial must be"):
        pwhkit.Simulator(result, initial="settled")


def test_the_command(cli, result, tmp_path):
    warnings.simplefilter("always", pwhkit.PwhkitWarning)
    result.save(tmp_path / "model.json")
    np.savetxt(tmp_path / "u.csv", U, header="u", comments="")
    assert "--initial steady" in cli("simulate", "model.json", "u.csv").stderr
    for start in ("steady", U[0]):
        done = cli("simulate", "model.json", "u.csv", "--initial", start, "--json")
        assert (json.loads(done.stdout)["y"], done.stderr) == (pytest.approx(SETTLED), "")
    assert cli("simulate", "model.json", "u.csv", "--initial", "nan").returncode == 2
