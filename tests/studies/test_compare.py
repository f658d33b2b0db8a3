import itertools
import json
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray

import pwhkit
from pwhkit._pwh.model.matching import parameter_error
from pwhkit.synthetic import Family
from studies.checks import PLUGIN_FILE, assert_same_results, rows
from studies.contenders import SMALL, Faulty, Global

FAMILY = Family(memory=(2, 2), samples=400, snr_db=30)


class Fixed(pwhkit.Initializer):
    name = "fixed"
    times: int | None = None

    def starts(self, problem, rng):
        start = next(pwhkit.plugin("initializer", "greedy").starts(problem, rng))
        return itertools.islice(itertools.repeat(start), self.times)


class Useless(pwhkit.Estimator):
    """Returns the exact kernels of another system."""

    name = "useless"

    def estimate(self, records, memory, degrees):
        return FAMILY.system(99).kernels()


STUDY = pwhkit.Study(
    family=FAMILY,
    estimators=["ls", Useless()],
    initializers=["random", Global(), Fixed(), Fixed(times=1)],
    backends=["gauss-newton", Faulty(fault="lie")],
    snr_db=[30, None],
    systems=2,
    starts=5,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def results(folder):
    return pwhkit.compare(STUDY, out=folder, workers=1)


def test_results_do_not_depend_on_the_number_of_workers(results):
    assert_same_results(pwhkit.compare(STUDY, workers=3), results)


def test_the_scores_are_those_of_the_public_functions(results):
    truth, record, _ = FAMILY.experiment([0, 1])
    kernels = pwhkit.estimate_kernels(record, memory=4, degrees=(2, 3))
    found = pwhkit.decompose(kernels, branches=2, memory=(2, 2))
    run = results.sel(snr_db=30, system=1, estimator="ls", initializer="fixed:times=1", backend="gauss-newton", start=0)
    u = FAMILY.input(5, 200_000)
    output_error = np.mean((found.system.simulate(u) - truth.simulate(u)) ** 2) / truth.simulate(u).var()
    assert run.cost == pytest.approx(found.cost, rel=1e-6)
    assert run.parameter_error == pytest.approx(parameter_error(found.system, truth), rel=1e-2)
    assert run.output_error == pytest.approx(output_error, rel=0.3)
    assert run.success == 1


def test_every_backend_gets_the_same_starts_and_is_scored_by_the_harness(results):
    runs = results.sel(estimator="ls", initializer="random")
    honest, liar = runs.sel(backend="gauss-newton"), runs.sel(backend="faulty")
    np.testing.assert_allclose(honest.curve.sel(iteration=0), liar.cost, rtol=1e-6)
    np.testing.assert_allclose(honest.curve.isel(iteration=-1), honest.cost, rtol=1e-6)
    assert honest.success.any()
    assert not liar.success.any()


def test_success_without_noise_means_the_true_system(results):
    runs = results.sel(snr_db=np.inf, estimator="ls", backend="gauss-newton")
    assert runs.parameter_error.where(runs.success == 1).median() < 1e-6
    assert runs.output_error.where(runs.success == 1).max() < 1e-5


def test_a_perfect_fit_to_useless_kernels_is_no_success(results, folder):
    runs = results.sel(estimator="useless")
    assert runs.cost.min() < 1e-12
    assert runs.success.max() == 0
    optimal = (runs.cost <= 1.001 * runs.reference_cost + 5e-7) & ~runs.repeated
    assert f"In {int(optimal.sum())} runs the search found the optimum" in (folder / "report.html").read_text("utf-8")


def test_a_repeated_start_earns_and_costs_nothing(results, folder):
    again, once = (results.sel(initializer=label, drop=True) for label in ("fixed", "fixed:times=1"))
    assert again.repeated.isel(start=slice(1, None)).all()
    assert once.success.isel(start=slice(1, None)).isnull().all()
    rates = ["success_rate", "success_low", "success_high"]
    xarray.testing.assert_equal(again[rates], once[rates])
    place = {"snr_db": "inf", "estimator": "ls", "initializer": "fixed", "backend": "faulty"}
    (row,) = (row for row in rows(folder / "summary.csv") if place.items() <= row.items())
    first = again.seconds.sel(snr_db=np.inf, estimator="ls", backend="faulty", start=0)
    assert float(row["seconds"]) == pytest.approx(float(first.mean()))


def test_the_files_hold_the_results(results, folder):
    xarray.testing.assert_identical(pwhkit.load_study(folder), results)
    xarray.testing.assert_identical(xarray.load_dataset(folder / "results.nc"), results)
    table = rows(folder / "runs.csv")
    assert len(table) == results.success.count() == 2 * 2 * 2 * 2 * (3 * 5 + 1)
    for row in table[::17]:
        place = {axis: row[axis] for axis in ("estimator", "initializer", "backend")}
        run = results.sel(place | {axis: float(row[axis]) for axis in ("snr_db", "system", "start")})
        assert (float(row["cost"]), row["success"]) == (run.cost, str(bool(run.success)))
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list(folder.glob("figures/*.pdf"))) == 6
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert not (folder / "pending-kernels").exists()


def test_kernels_are_estimated_once_and_an_initializer_pays_for_its_work(tmp_path, monkeypatch):
    monkeypatch.setenv("ESTIMATES", str(tmp_path / "calls"))
    with pwhkit.using_plugins(PLUGIN_FILE):
        found = pwhkit.compare(estimators="counted", initializers="random,global:seconds=0.05", starts=4, **SMALL)
    assert len((tmp_path / "calls").read_text().split()) == 2
    slow = found.sel(initializer="global")
    assert (slow.seconds > slow.initializer_seconds).all()
    assert (slow.initializer_seconds >= 0.05).all()


def test_on_own_records_the_best_cost_stands_in_for_the_truth():
    record = FAMILY.experiment(3).record
    sizes = {"branches": [1, 2], "memory": (2, 2), "degrees": (2, 3)}
    backends = ["gauss-newton", "gauss-newton:max_iterations=0"]
    found = pwhkit.compare(data=(record.u, record.y), initializers="random", backends=backends, workers=1, **sizes)
    best = found.cost.min(["backend", "start"])
    assert (found.reference_cost == best).all()
    assert (found.success == (found.cost <= best * 1.001 + 5e-7)).all()
    assert (found.parameter_error.min(["backend", "start"]) < 1e-12).all()
    assert found.output_error.sel(branches=2).min() == pytest.approx(1e-3, rel=0.3)  # the noise, at 30 dB
    assert found.success_rate.sel(backend="gauss-newton:max_iterations=0").max() == 0


def test_a_script_without_a_main_guard_can_define_its_contender():
    script = f"""
import json, pwhkit
from scipy.optimize import minimize

class Bfgs(pwhkit.Backend):
    name = "my-bfgs"
    max_iterations: int = 500

    def solve(self, problem, start):
        found = minimize(problem.cost, start, jac=problem.gradient, options={{"maxiter": self.max_iterations}})
        return pwhkit.Solution(parameters=found.x, converged=found.success)

results = pwhkit.compare(backends=[Bfgs(max_iterations=50)], workers=1, **{SMALL})
print(json.dumps(results.success.sel(backend="my-bfgs").values.ravel().tolist()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert json.loads(done.stdout) == [1, 1], done.stderr
