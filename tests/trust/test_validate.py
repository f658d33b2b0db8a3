import json
import warnings

import numpy as np
import pytest
from scipy.stats import chi2

import pwhkit
from pwhkit import Filter, PwhkitError, PwhkitWarning, Record
from trust.fitting import COLOURED, FAMILY, WHITE, judged, measure, polynomial, rational, refitted

TRUTH = FAMILY.system(0)


def bounded(seed, samples=2_000, **options):
    return measure(TRUTH, seed, u=np.random.default_rng(seed).uniform(-1.2, 1.2, samples), **options)


@pytest.fixture(scope="module")
def result():
    return refitted(TRUTH, bounded(0).replace(sample_rate=100.0))


def test_the_figures_are_those_of_a_plain_simulation(result):
    record = bounded(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = pwhkit.validate(result, record.u, record.y, skip=50)
    error = (record.y - result.system.simulate(record.u))[50:]
    ratio = np.mean(error**2) / record.y[50:].var()
    expected = np.mean(error**2) ** 0.5, 100 * (1 - ratio**0.5), 10 * np.log10(ratio), 1_950
    assert (found.rmse, found.fit_percent, found.nmse_db, found.samples) == pytest.approx(expected)
    assert found.modelled[0][50:] == pytest.approx(record.y[50:] - error)
    centred, lags = error - error.mean(), np.arange(1, 51)
    correlation = np.correlate(centred, centred, "full")[len(error) :][:50] / (centred @ centred)
    ljung_box = 1_950 * 1_952 * np.sum(correlation**2 / (1_950 - lags))
    assert found.whiteness.p_value == pytest.approx(chi2.sf(ljung_box, 50), abs=2e-3)


def test_systems_records_and_lists_are_taken(result):
    first, second = bounded(1), bounded(2, 500)
    bare = pwhkit.validate(result.system, first, skip=40)
    assert (bare.rmse, bare.linear, bare.outside_range) == (pwhkit.validate(result, first, skip=40).rmse, None, None)
    both, other = pwhkit.validate(result, [first, second], skip=40), pwhkit.validate(result, second, skip=40)
    assert both.rmse**2 * both.samples == pytest.approx(bare.rmse**2 * 1_960 + other.rmse**2 * 460)
    assert pwhkit.validate(TRUTH, bounded(1, level=0), skip=0).rmse == 0
    assert pwhkit.validate(TRUTH, bounded(1, level=0)[100:]).rmse < 1e-14


def test_the_linear_model_is_that_of_the_training_data(result):
    record = bounded(1)
    flipped = pwhkit.validate(result, record.replace(y=-record.y), skip=50)
    error = (-record.y - result.diagnostics.linear_model.simulate(record.u))[50:]
    assert flipped.linear.rmse == pytest.approx(np.mean(error**2) ** 0.5)
    assert flipped.linear.fit_percent < 0 < pwhkit.validate(result, record).linear.fit_percent


def test_the_linear_model_is_exact_on_linear_systems_and_compact():
    u = 50 + COLOURED.apply(np.random.default_rng(0).standard_normal(5_000))
    fir = FAMILY.replace(branches=1, degrees=(1,)).system(0).replace(offset=-7.0)
    for system in (fir, rational(polynomial(2.0), 0.97)):
        y = system.simulate(u)
        linear = pwhkit.plugin("baseline", "linear").fit([Record(u=u, y=y)[1_000:]], system)
        assert linear.parameter_count <= 14
        assert np.abs(linear.simulate(u) - y)[1_000:].max() < 1e-5 * y[1_000:].std()


@pytest.mark.parametrize("noise", [WHITE, COLOURED])
def test_a_right_model_passes_on_much_more_data_than_it_saw(noise):
    model = refitted(TRUTH, bounded(0, 600, noise=noise))
    found = pwhkit.validate(model, bounded(1, 12_000, noise=noise))
    assert (found.input_correlation.passed, found.nonlinear_correlation.passed) == (True, True)
    assert found.whiteness.passed == (noise is WHITE)


@pytest.mark.parametrize("power", [1, 2])
def test_what_a_model_misses_fails_the_matching_test(result, power):
    record = bounded(1)
    found = pwhkit.validate(result, record.replace(y=record.y + 0.15 * record.y.std() * np.roll(record.u, 9) ** power))
    assert not (found.input_correlation if power == 1 else found.nonlinear_correlation).passed
    assert "structure is left" in str(found)
    if power == 1:
        assert np.argmax(found.input_correlation.correlation) == 9


def test_wrong_values_of_the_right_structure_fail_too():
    assert not pwhkit.validate(TRUTH.rescaled(1, 0.8), bounded(1)).nonlinear_correlation.passed


@pytest.mark.parametrize(("skip", "limit"), [(10, 0.05), (50, 0.01)])
def test_the_initial_state_comes_from_the_unscored_samples_alone(skip, limit):
    slow = rational(pole=0.99)
    system = slow.replace(branches=(*slow.branches, TRUTH.branches[0].replace(back=Filter(b=np.ones(30) / 30))))
    u = 5 + Filter(b=[0.4], a=[1, -0.9]).apply(np.random.default_rng(0).standard_normal(3_000))
    record = Record(u=u, y=system.simulate(u))[2_000:]
    found = pwhkit.validate(system, record, skip=skip)
    assert found.rmse < limit * record.y.std() < 0.1 * pwhkit.validate(system, record, skip=0).rmse
    other = pwhkit.validate(system, record.replace(y=np.append(record.y[:skip], record.u[skip:])), skip=skip)
    assert np.array_equal(other.modelled[0], found.modelled[0])


def test_leaving_the_fitted_range_or_rate_warns(result):
    record = bounded(1)
    with pytest.warns(PwhkitWarning, match="The input leaves the range seen in fitting"):
        found = pwhkit.validate(result, record.replace(u=1.2 * record.u))
    assert found.outside_range == pytest.approx(1 / 6, abs=0.03)
    with pytest.warns(PwhkitWarning, match="sample rate is 200 Hz.*fitted at 100 Hz"):
        pwhkit.validate(result, record.replace(sample_rate=200.0))


def test_other_units_warn():
    with pytest.warns(PwhkitWarning, match="output is in uV, but the model's is in V"):
        found = pwhkit.validate(TRUTH.replace(input_unit="V", output_unit="V"), bounded(1).replace(output_unit="uV"))
    assert len(found.warnings) == 1


def test_an_input_in_range_can_drive_a_nonlinearity_out_of_its_own():
    system = rational()
    model = judged(system, measure(system, 0, u=np.random.default_rng(0).uniform(-1, 1, 3_000)))
    with pytest.warns(PwhkitWarning, match="branch 1's nonlinearity leaves the range"):
        found = pwhkit.validate(model, measure(system, 0, u=0.99 * np.sign(np.sin(0.6 * np.arange(500)))))
    assert found.outside_range == 0


def test_a_short_record_is_scored_but_not_tested(result):
    found = pwhkit.validate(result, bounded(1, 30))
    assert (found.whiteness, found.input_correlation) == (None, None)
    assert "too few samples" in found.summary()


@pytest.mark.parametrize(
    ("arguments", "skip", "message"),
    [
        (("model.json", [1, 2], [1, 2]), None, "pwhkit.load"),
        ((TRUTH, [1, 2, 3], [1, 2]), None, "unequal lengths"),
        ((TRUTH, [1, 2, 3], [1, 1, 1]), 0, "constant"),
        ((TRUTH, [1, 2, 3], [1, 2, 3]), 2, "Too few samples"),
        ((TRUTH, [1, 2, 3], [1, 2, 3]), -1, "skip"),
        ((TRUTH, [1e200, 2, 3], [1, 2, 3]), 0, "overflows"),
        ((rational(pole=1.01), [1, 2, 3], [1, 2, 3]), 0, "unstable"),
    ],
)
def test_mistakes_are_named(arguments, skip, message):
    with pytest.raises(PwhkitError, match=message):
        pwhkit.validate(*arguments, skip=skip)


def test_the_command(cli, result, tmp_path):
    record = bounded(1)
    result.save(tmp_path / "model.json")
    for name, gain in (("data.csv", 1), ("loud.csv", 2)):
        np.savetxt(tmp_path / name, np.c_[record.y, gain * record.u], delimiter=",", header="y,u", comments="")
    found = json.loads(cli("validate", "model.json", "data.csv", "--samples", "100:", "--skip", 4, "--json").stdout)
    assert found == pwhkit.validate(result, record[100:], skip=4).model_dump(mode="json")
    loud = cli("validate", "model.json", "loud.csv")
    assert loud.returncode == 0
    assert "linear model" in loud.stdout
    assert "Warning: The input leaves the range" in loud.stderr
    assert cli("validate", "model.json", "data.csv", "--skip", 5_000).returncode == 2
