"""What is asked for is done, and what is reported is true."""

import pickle

import numpy as np
import pytest

import pwhkit
from pwhkit import PwhkitError, PwhkitWarning
from pwhkit._resources import time_limit
from trust.fitting import FAMILY, SIZES, doubts, measure, polynomial, rational
from trust.test_uncertainty import Bump

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
TRUTH = FAMILY.system(0)
FIRST, SECOND = (measure(TRUTH, seed, 1_500) for seed in range(2))


def test_records_in_units_that_differ_by_a_prefix_are_converted():
    second = SECOND.replace(u=1e6 * SECOND.u, y=1e3 * SECOND.y, input_unit="µm/s", output_unit="mV")
    result = pwhkit.identify([FIRST.replace(input_unit="m/s", output_unit="V"), second], **SIZES)
    assert result.diagnostics.rmse == pytest.approx(pwhkit.identify([FIRST, SECOND], **SIZES).diagnostics.rmse)
    assert (result.system.output_unit, result.verdict.good) == ("V", True)
    assert "The output of record 2 was converted from mV to V." in result.diagnostics.notes


@pytest.mark.parametrize("units", [("°C", "°F"), ("in", "min")])
def test_records_in_unlike_units_are_never_good(units):
    records = [record.replace(output_unit=unit) for record, unit in zip((FIRST, SECOND), units, strict=True)]
    assert doubts(pwhkit.identify(records, **SIZES)) == {"units"}
    with pytest.warns(PwhkitWarning, match="unlike units"):
        pwhkit.estimate_kernels(records, memory=2, degrees=(1,))


def test_a_rate_or_unit_that_only_a_later_record_states_is_kept():
    records = [FIRST, SECOND.replace(sample_rate=50.0, input_unit="A")]
    system = pwhkit.identify(records, **SIZES).system
    assert (system.sample_rate, system.input_unit) == (50, "A")
    assert pwhkit.estimate_kernels(records, memory=2, degrees=(1,)).attrs["sample_rate"] == 50


@pytest.mark.parametrize(("steps", "converged"), [(1, False), (200, True)])
def test_convergence_without_a_refiner_is_the_backends(steps, converged):
    given = {"refiner": None, "initializer": "random", "backend": f"gauss-newton:max_iterations={steps}"}
    assert pwhkit.identify(FIRST, **SIZES, **given).diagnostics.converged == converged


def test_a_given_selector_runs_although_all_sizes_are_given():
    class Knowing(pwhkit.Selector):
        def select(self, records, request, keep):
            return pwhkit.Fit(system=TRUTH)

    assert pwhkit.identify(FIRST, **SIZES, selector=Knowing()).system == TRUTH.canonical()


def test_the_time_budget_reaches_the_threads_of_parallel_map(monkeypatch):
    monkeypatch.setattr("pwhkit._resources._Threads.users", 1)  # as if BLAS had been allowed two threads
    monkeypatch.setattr("pwhkit._resources._Threads.cores", 2)
    with time_limit(100):
        assert all(0 < left <= 100 for left in pwhkit.parallel_map(lambda _: pwhkit.time_left(), range(20)))


@pytest.mark.parametrize(
    ("structure", "count"),
    [("parallel-wiener-hammerstein", 17), ("shared-front", 14), ("shared-back", 14), ("laguerre:functions=2", 9)],
)
def test_the_parameter_count_follows_the_structure_into_a_file(structure, count, tmp_path):
    pwhkit.identify(FIRST, **SIZES, structure=structure, refiner="output-error:searches=0").save(
        tmp_path / "model.json"
    )
    system = pwhkit.load(tmp_path / "model.json").system
    assert system.parameter_count == system.rescaled(2.0, 3.0).canonical().delayed(4).parameter_count == count
    assert system.replace(branches=system.branches[:1]).parameter_count == 9
    assert (
        pwhkit.decompose(TRUTH.kernels(), branches=2, memory=(3, 3), structure=structure).system.parameter_count
        == count
    )


def test_filters_keep_their_gains_around_a_nonlinearity_that_cannot_take_them():
    assert rational(Bump()).parameter_count == rational(polynomial(1, 2, 3)).parameter_count + 2


@pytest.mark.parametrize("refiner", [None, "output-error"])
def test_degree_0_is_the_offset(refiner):
    sizes = {"branches": 2, "memory": (3, 3), "refiner": refiner}
    result = pwhkit.identify(FIRST, **sizes, nonlinearity="polynomial:degrees=0,2,3")
    assert result.diagnostics.fit_percent > 88
    assert result.system.branches[0].nonlinearity.degrees == (0, 2, 3)
    with pytest.raises(PwhkitError, match="Add a degree above 0"):
        pwhkit.identify(FIRST, **sizes, nonlinearity="polynomial:degrees=0")


def test_what_refine_and_decompose_return_is_judged_and_saved(tmp_path):
    refined = pickle.loads(pickle.dumps(pwhkit.refine(TRUTH, FIRST)))
    found = pwhkit.decompose(TRUTH.kernels(), branches=2, memory=(3, 3))
    assert (refined.verdict.good, doubts(found)) == (True, {"kernels-only"})
    assert not refined.replace(system=TRUTH.rescaled(1, 1.2)).verdict.good
    assert pwhkit.Fit(**dict(refined)).system == refined.system
    assert pwhkit.validate(refined, SECOND).linear is not None
    for outcome in (refined, found):
        outcome.save(tmp_path / "model.json")
        loaded = pwhkit.load(tmp_path / "model.json")
        assert np.allclose(loaded.system.simulate(SECOND.u), outcome.system.simulate(SECOND.u))
