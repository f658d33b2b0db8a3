import json

import numpy as np
import pytest

import pwhkit
from models.kinds import Bypassed, Lag, Tank, measure
from pwhkit import DeclinedError, PwhkitError, PwhkitWarning
from trust.fitting import doubts, polynomial, rational

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")
TRUTH = Tank(inflow=0.3, outflow=0.2)


@pytest.fixture(scope="module")
def result():
    return pwhkit.identify(measure(TRUTH), model=Tank())


def test_a_model_that_only_simulates_is_fitted_and_judged(result):
    errors = result.uncertainty.standard_errors
    assert (result.verdict.status, result.verdict.behaviour, result.system.parameter_count) == ("good", "nonlinear", 2)
    assert abs(result.system.outflow - 0.2) < 3 * errors["outflow"] < 0.002
    assert result.diagnostics.rmse == pytest.approx(
        np.std(result.system.simulate(measure(TRUTH).u) - measure(TRUTH).y), rel=0.01
    )
    assert "outflow" in result.summary()


def test_its_standard_errors_are_the_scatter_of_its_estimates(result):
    u = measure(TRUTH).u
    rows = np.array(
        [
            (TRUTH.replace(**{name: value + 1e-6}).simulate(u) - TRUTH.simulate(u)) / 1e-6
            for name, value in TRUTH.parameters().items()
        ]
    )
    expected = 0.01**2 * np.linalg.inv(rows @ rows.T)
    assert result.uncertainty.covariance == pytest.approx(expected, rel=0.2)
    band = result.uncertainty.band(lambda tank: tank.inflow + tank.outflow)
    assert band.upper - band.estimate == pytest.approx(1.96 * expected.sum() ** 0.5, rel=0.1)


def test_it_is_saved_and_needs_its_class_to_load(result, tmp_path):
    result.save(tmp_path / "tank.json")
    assert json.loads((tmp_path / "tank.json").read_text())["format_version"] == 2
    with pytest.raises(pwhkit.PluginError, match="model 'tank' needs its plugin"):
        pwhkit.load(tmp_path / "tank.json")
    with pwhkit.using_plugins(Tank):
        loaded = pwhkit.load(tmp_path / "tank.json")
        assert loaded == result
        assert pwhkit.identify(measure(TRUTH), **loaded.recipe.arguments()).system == result.system
    assert np.array_equal(loaded.uncertainty.simulate([1, 2, 3]), result.uncertainty.simulate([1, 2, 3]))


@pytest.mark.parametrize(("truth", "start"), [(TRUTH, Tank()), (Lag(pole=0.98), Lag())], ids=["tank", "lag"])
def test_records_need_not_start_from_rest(truth, start):
    found = pwhkit.identify(measure(truth, lead_in=300, mean=0.5), model=start)
    assert found.verdict.good
    assert found.system.parameters() == pytest.approx(truth.parameters(), rel=0.01)
    assert pwhkit.validate(found.system, measure(truth, seed=1, lead_in=300, mean=0.5), skip=20).rmse < 0.012


def test_a_parameter_may_set_the_initial_state():
    class Filled(Tank):
        level: float = 0.0

        def simulate(self, u):
            return super().simulate(u) + self.level * 0.5 ** np.arange(len(u))

    found = pwhkit.identify(measure(Filled(inflow=0.3, outflow=0.6, level=2.0)), model=Filled())
    assert found.system.level == pytest.approx(2.0, abs=0.03)


def test_a_wrong_model_is_doubtful_with_advice_that_suits_it():
    with pytest.warns(PwhkitWarning, match="Structure is left.*starting values"):
        assert "residual-structure" in doubts(pwhkit.identify(measure(TRUTH), model=Lag()))


@pytest.mark.parametrize("delay", [7, -5])
def test_a_given_delay_belongs_to_any_model(delay):
    truth = Lag(pole=0.8).delayed(delay)
    found = pwhkit.identify(measure(truth), model=Lag(), delay=delay)
    assert (found.system.delay, found.verdict.good) == (delay, True)
    assert pwhkit.validate(found.system, measure(truth, seed=1)).rmse < 0.012


def test_a_graph_is_fitted_with_bands_for_each_block():
    truth = Bypassed()
    values = np.array(list(truth.parameters().values()))
    start = truth.with_parameters(values * np.random.default_rng(0).normal(1, 0.1, len(values)))
    found, fresh = pwhkit.identify(measure(truth, 3_000), model=start), measure(truth, seed=1, noise=0)
    assert found.verdict.good
    assert np.std(found.system.simulate(fresh.u) - fresh.y) < 0.002
    assert 0 < np.ptp(found.uncertainty.block("lag").frequency_response([0.1])) < 0.1
    with pytest.raises(PwhkitError, match="no Filter"):
        found.uncertainty.block("curve").impulse_response()


def test_a_system_with_feedback_added_is_scored_and_saved_with_it(tmp_path):
    class Looped(pwhkit.System):
        feedback: float = 0.0

        def simulate(self, u):
            return pwhkit.Filter(b=[1], a=[1, -self.feedback]).apply(super().simulate(u))

        def rescaled(self, input_gain, output_gain):
            return None

    truth = Looped(branches=rational().branches, feedback=0.5)
    found = pwhkit.identify(measure(truth), model=truth.replace(feedback=0.4))
    assert found.diagnostics.rmse < 0.011
    found.save(tmp_path / "model.json")
    with pwhkit.using_plugins(Looped):
        assert pwhkit.load(tmp_path / "model.json").system.feedback == found.system.feedback


class Old(pwhkit.Refiner):
    def refine(self, system, records, structure, rng):
        assert system.delay >= 0
        return system.replace(branches=system.branches)


def test_plugins_get_only_what_they_were_written_for(result, tmp_path):
    class Taps(pwhkit.Exporter):
        def export(self, system, path):
            return {path: str(system.branches[0].front.b)}

    with pytest.raises(DeclinedError, match="any_model"):
        pwhkit.identify(measure(TRUTH), model=Tank(), refiner=Old())
    with pytest.raises(DeclinedError, match="any_model"):
        pwhkit.identify(measure(TRUTH), model=Tank(), selector="stepwise")
    for model in (result, rational().delayed(-3)):
        with pytest.raises(DeclinedError, match="any_model"):
            pwhkit.export(model, tmp_path / "taps", to=Taps())
    assert pwhkit.refine(rational().delayed(-3), measure(rational()), refiner=Old()).system.delay == -2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"branches": 2}, "branches has no effect"),
        ({"refiner": None}, "fitted by a refiner"),
        ({"structure": "laguerre"}, "does not apply"),
        ({"model": Tank(inflow=1e308)}, "diverges from its starting values"),
        ({"model": "tnak"}, "Unknown model"),
    ],
)
def test_mistakes_are_named(given, message):
    with np.errstate(all="ignore"), pytest.raises(PwhkitError, match=message):
        pwhkit.identify(measure(TRUTH), **{"model": Tank()} | given)


def test_the_command_line_takes_a_model_and_its_start(cli, tmp_path):
    source = "import pwhkit\nfrom models.kinds import Lag\n@pwhkit.hookimpl\ndef pwhkit_models(): return [Lag]\n"
    (tmp_path / "mine.py").write_text(source)
    record = measure(Lag(pole=0.8))
    np.savetxt(tmp_path / "data.csv", np.c_[record.u, record.y], delimiter=",", header="u,y", comments="")
    done = cli(
        "--plugin",
        "mine.py",
        "identify",
        "data.csv",
        "--model",
        "lag:pole=0.7",
        "--loss",
        "huber",
        "--exclude",
        "5:9",
        "-o",
        "lag.json",
    )
    assert done.stdout.startswith("Verdict: good"), done.stderr
    for command in ("validate", "simulate"):
        assert cli("--plugin", "mine.py", command, "lag.json", "data.csv").returncode == 0
    assert cli("--plugin", "mine.py", "identify", "--recipe", "lag.json").stdout in done.stdout


def test_a_filter_between_two_nonlinearities_trades_a_gain_with_each():
    class Sandwich(pwhkit.Model):
        first: pwhkit.Nonlinearity = polynomial(1, 0.3)
        middle: pwhkit.Filter = pwhkit.Filter(b=[0.5, 0.2], a=[1, -0.5])
        last: pwhkit.Nonlinearity = polynomial(1, -0.2)

        def wiring(self):
            return {"first": "u", "middle": "first", "last": "middle", "y": "last"}

    found = pwhkit.identify(measure(Sandwich()), model=Sandwich())
    assert found.system.parameter_count == np.linalg.matrix_rank(found.uncertainty.covariance, 1e-14) == 5
    assert found.uncertainty.undetermined == 0
