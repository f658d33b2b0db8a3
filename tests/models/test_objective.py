import numpy as np
import pytest
from scipy.linalg import toeplitz

import pwhkit
from core.reference import finite_differences
from pwhkit import Filter, Objective, OutputProblem, PwhkitError
from trust.fitting import COLOURED, FAMILY, SIZES, doubts, measure, rational

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
TRUTH = FAMILY.system(0)
RECORD = measure(TRUTH, 0)
FRESH = np.random.default_rng(9).normal(0, 0.7, 5_000)


def error(result, truth=TRUTH):
    return np.std(result.system.simulate(FRESH) - truth.simulate(FRESH)) / truth.simulate(FRESH).std()


def spiked(record):
    y = record.y.copy()
    y[100::150] += 30 * y.std()
    return record.replace(y=y)


class Fixed(pwhkit.NoiseModel):
    def whitener(self, residuals):
        return np.array([1.0, -1.2, 0.5])


def test_the_gradient_of_every_part_together_matches_finite_differences():
    objective = Objective(
        loss="huber",
        noise="autoregressive",
        nuisances=["drift:degree=2", "hum:frequencies=0.1"],
        excluded=[(40, 45), (1, 2_999, 3_002)],
    )
    records = [spiked(measure(rational(), seed, samples, COLOURED)) for seed, samples in enumerate((500, 6_000))]
    problem = OutputProblem(rational(), records, objective=objective, estimate_states=True)
    x = problem.start + 1e-3
    slopes = finite_differences(lambda at: np.array([problem.cost(at)]), x)[0]
    assert problem.gradient(x) == pytest.approx(slopes, abs=1e-5 * np.abs(slopes).max())


def test_whitening_is_generalized_least_squares_on_each_stretch_between_gaps():
    problem = OutputProblem(TRUTH, RECORD[:60], objective=Objective(noise=Fixed(), excluded=[(20, 23), (24, 25)]))
    response = Filter(b=[1.0], a=[1.0, -1.2, 0.5]).impulse_response(300)
    covariance, residual = np.correlate(response, response, "full")[299:], problem.residuals(problem.start)[0]
    stretches = [residual[slice(*np.subtract(ends, problem.skip))] for ends in ((problem.skip, 20), (23, 24), (25, 60))]
    expected = sum(r @ np.linalg.solve(toeplitz(covariance[: len(r)]), r) for r in stretches)
    assert 2 * problem.cost(problem.start) * problem.samples * problem.variance == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["huber", "bisquare"])
def test_a_robust_fit_is_accurate_good_and_has_the_bands_of_clean_data(loss):
    clean, robust = (
        pwhkit.refine(TRUTH, RECORD).result,
        pwhkit.identify(spiked(RECORD), **SIZES, loss=loss, screens="none"),
    )
    assert error(robust) < 1.5 * error(clean)
    assert robust.verdict.good
    assert f"under the loss {loss!r}" in str(robust.verdict)
    widths = [np.mean(np.ptp(result.uncertainty.simulate(FRESH[:200]), axis=0)) for result in (robust, clean)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)
    assert robust.diagnostics.rmse == pytest.approx(
        np.sqrt(np.mean((spiked(RECORD).y - robust.system.simulate(RECORD.u))[6:] ** 2))
    )


@pytest.mark.parametrize("declares", [True, False])
def test_a_plugins_robust_fit_is_judged_under_its_own_loss(declares, tmp_path):
    class Cauchy(pwhkit.Loss):
        def value(self, z):
            return 2 * np.log1p(z * z / 4)

        def slope(self, z):
            return z / (1 + z * z / 4)

    class Robust(pwhkit.Refiner):
        def refine(self, system, records, structure, rng):
            found = pwhkit.refine(system, records, loss=Cauchy())
            return pwhkit.Refinement(system=found.system, objective=Objective(loss=Cauchy()) if declares else None)

    clean = pwhkit.refine(TRUTH, RECORD).result.uncertainty.standard_errors
    refined = pwhkit.refine(TRUTH, spiked(RECORD), refiner=Robust())
    assert (refined.result.diagnostics.objective == {"loss": {"name": "Cauchy"}}) == declares
    assert (refined.result.uncertainty.standard_errors["offset"] < 1.2 * clean["offset"]) == declares
    assert refined.verdict.good or not declares
    refined.save(tmp_path / "model.json")
    assert pwhkit.validate(pwhkit.load(tmp_path / "model.json").system, RECORD).fit_percent > 89


def test_a_noise_model_buys_accuracy_in_coloured_noise():
    records = [measure(TRUTH, seed, 1_500, Filter(b=[1.0], a=[1, -0.98])) for seed in range(4)]
    plain, weighted = (
        [pwhkit.refine(TRUTH, r, refiner="output-error:searches=0", noise_model=noise).result for r in records]
        for noise in (None, "autoregressive")
    )
    assert np.mean([error(result) for result in weighted]) < 0.5 * np.mean([error(result) for result in plain])
    assert all(result.verdict.good and not result.diagnostics.whiteness.passed for result in weighted)


def test_excluded_samples_and_nuisances_keep_their_place_behind_a_delay_and_in_a_stretch():
    truth = FAMILY.replace(branches=1).system(0).delayed(40)
    record, time = measure(truth, 0, 70_000), np.arange(70_000)
    y = record.y + record.y.std() * (np.sin(0.3 * time + 1) + time / 35_000 - 1)
    y[500::9_000] = 3.0 * y.max()
    given = {
        "exclude": [(k, k + 1) for k in time[500::9_000]],
        "nuisances": ["drift", {"name": "hum", "frequencies": [0.3 / (2 * np.pi)]}],
    }
    found = pwhkit.identify(record.replace(y=y), **SIZES | {"branches": 1}, delay=40, **given)
    assert (doubts(found), found.diagnostics.samples) == (set(), 70_000 - 46 - 8)
    assert found.diagnostics.rmse == pytest.approx(0.1 * truth.simulate(record.u).std(), rel=0.02)
    assert error(found, truth) < 0.003


def test_the_baseline_the_noise_model_and_the_averager_can_be_swapped():
    class Constant(pwhkit.Baseline):
        def fit(self, records, beside):
            return pwhkit.System(branches=(), offset=records[0].y.mean())

    class FirstHalf(pwhkit.Averager):
        def average(self, records, period, memory, delay, excluded):
            return pwhkit.Averaged((records[0][:1_500],), None, "Took half.")

    found = pwhkit.identify(RECORD, **SIZES, baseline=Constant(), averager=FirstHalf(), noise_model=Fixed())
    assert found.diagnostics.linear.fit_percent == pytest.approx(0, abs=0.01)
    assert found.system == pwhkit.identify(RECORD[:1_500], **SIZES, noise_model=Fixed()).system
    assert "Took half." in found.summary()
    periodic = measure(TRUTH, 0, u=np.tile(RECORD.u[:500], 4))
    levels = [
        pwhkit.identify(periodic, **SIZES, **given).diagnostics.search.noise_variance
        for given in ({}, {"averager": None})
    ]
    assert (levels[0] > 0, levels[1]) == (True, None)


class Plain(pwhkit.Refiner):
    def refine(self, system, records, structure, rng):
        return system


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"loss": "hubr"}, "Did you mean 'huber'"),
        ({"loss": "huber", "refiner": None}, "needs a refiner"),
        ({"loss": "huber", "refiner": Plain()}, "knows only least squares"),
        ({"exclude": [(9, 5)]}, "stop after it starts"),
        ({"exclude": [(1, 0, 5)]}, "no samples 0:5 to exclude in record 1"),
        ({"exclude": ["0:3000"]}, "all of them are missing or excluded"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(PwhkitError, match=message):
        pwhkit.identify(RECORD, **SIZES, **given)
