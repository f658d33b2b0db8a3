"""Flawed records in validation and in the report, and the verdict on other data."""

import json
import warnings

import numpy as np
import pytest

import pwhkit
from flaws.cases import TIME, TRUTH, clean, identified
from outputs.test_report import Page
from pwhkit import PwhkitWarning, Record
from trust.fitting import doubts, judged, measure, polynomial, rational


def bounded(seed, **options):
    u, y = clean(seed, u=np.random.default_rng(seed).uniform(-1.2, 1.2, len(TIME)), **options)
    return Record(u=u, y=y)


def spoilt(signal, where, value=np.nan):
    signal = signal.copy()
    signal[where] = value
    return signal


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return pwhkit.validate(*arguments, **options)


@pytest.fixture(scope="module")
def result():
    return identified(bounded(0), None)


@pytest.fixture(scope="module")
def flawed():
    record = bounded(0)
    y = record.y + record.y.std() * (0.5 * TIME / len(TIME) + 0.1 * np.sin(0.7 * TIME))
    return Record(u=spoilt(record.u, 500, -9999), y=spoilt(spoilt(y, 1200, -9999), slice(2000, 2100)))


@pytest.fixture(scope="module")
def repaired(flawed):
    return identified(flawed, None)


@pytest.mark.parametrize("delay", [0, 4, -3])
def test_missing_outputs_are_not_scored(delay):
    system = TRUTH.delayed(delay)
    record = bounded(1, truth=system)
    y = spoilt(record.y, [3, 700, *range(900, 1200)])
    found, scored = quietly(system, record.u, y, skip=50), slice(50, len(y) + min(delay, 0))
    error = (y - system.simulate(record.u))[scored]
    assert found.rmse == pytest.approx(np.nanmean(error**2) ** 0.5)
    assert found.fit_percent == pytest.approx(100 * (1 - found.rmse / np.nanstd(y[scored])))
    assert found.samples == len(error) - 301
    assert found.verdict.good
    assert found.verdict.findings[0].spans == ((0, 3, 4), (0, 700, 701), (0, 900, 1200))


def test_gaps_hide_no_structure_and_spare_the_linear_model(result):
    record = bounded(1)
    found = quietly(result, record.u, spoilt(record.y + 0.02 * np.roll(record.u, 9), slice(900, 1200)))
    assert "residual-structure" in doubts(found)
    assert found.linear.rmse == pytest.approx(quietly(result, record).linear.rmse, rel=0.1)


@pytest.mark.parametrize("where", ["u", "y"])
@pytest.mark.parametrize("gap", [slice(0, 400), slice(1000, 1020), slice(2990, None)])
def test_a_slow_model_is_not_blamed_for_a_gap(where, gap):
    system = rational(pole=0.98)
    record = measure(system, 0, samples=3_500, level=0.01)[500:]
    found = quietly(system, record.replace(**{where: spoilt(getattr(record, where), gap)}))
    assert found.rmse < 1.1 * quietly(system, record).rmse
    assert found.samples > 2_000


@pytest.mark.parametrize("where", ["u", "y"])
def test_a_signal_without_samples_is_refused(result, where):
    with pytest.raises(pwhkit.PwhkitError, match="Too few samples"):
        pwhkit.validate(result, bounded(1).replace(**{where: np.full(len(TIME), np.nan)}))


def test_fillers_and_clipping_are_warned_of_and_still_scored(result):
    record = bounded(1)
    with pytest.warns(PwhkitWarning, match="1 wild sample, at 1200"):
        found = pwhkit.validate(result, record.u, spoilt(record.y, 1200, -9999))
    assert found.rmse == pytest.approx(9999 / found.samples**0.5, rel=1e-3)
    with pytest.warns(PwhkitWarning, match="clipped the output"):
        found = pwhkit.validate(result, record.u, np.minimum(record.y, np.quantile(record.y, 0.95)))
    assert found.verdict.doubts[0].check == "clipping"


def test_a_limit_that_the_model_reproduces_is_no_flaw():
    class Limiter(pwhkit.Model):
        name = "limiter"
        limit: float = 1.0

        def simulate(self, u):
            return np.clip(u, -self.limit, self.limit)

    u = bounded(1).u
    assert quietly(Limiter(), u, np.clip(u, -1, 1)).verdict.good


@pytest.mark.parametrize("seed", range(1, 6))
def test_more_of_the_same_is_good(result, seed):
    found = quietly(result, bounded(seed))
    assert str(found).startswith("Verdict on these data: good. On the training data: good.")


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("error-level", lambda record: bounded(1, noise=0.05)),
        ("signal", lambda record: record.replace(y=record.y + 2 * record.y.std())),
        ("range", lambda record: Record(u=1.3 * record.u, y=clean(1, u=1.3 * record.u, noise=0.005)[1])),
        ("rate", lambda record: record.replace(sample_rate=20.0)),
        ("units", lambda record: record.replace(output_unit="mV")),
        ("samples", lambda record: record[:50]),
        ("gaps", lambda record: record.replace(y=spoilt(record.y, slice(1000, None)))),
    ],
)
def test_data_that_speak_against_the_model(result, check, change):
    labelled = result.replace(system=result.system.replace(sample_rate=10.0, output_unit="V"))
    found = pwhkit.validate(labelled, change(bounded(1)))
    assert check in doubts(found)
    assert str(found).startswith("Verdict on these data: doubtful.")


def test_a_better_linear_model_is_a_doubt():
    linear, bent = rational(polynomial(1.0)), rational(polynomial(1.0, 0.1))
    found = pwhkit.validate(judged(bent, measure(bent, 0)), measure(linear, 0))
    assert "linear-model" in doubts(found)


def test_the_training_record_is_scored_as_it_was_fitted(repaired, flawed, tmp_path):
    assert {"gaps", "outliers", "drift", "hum"} <= {repair["check"] for repair in repaired.recipe.repairs}
    repaired.save(tmp_path / "model.json")
    found = quietly(pwhkit.load(tmp_path / "model.json"), Record(u=flawed.u, y=flawed.y))
    assert found.verdict.good
    assert {"training-data", "outliers", "drift"} <= {finding.check for finding in found.verdict.findings}
    assert found.rmse == pytest.approx(repaired.diagnostics.rmse, rel=0.01)
    with pytest.warns(PwhkitWarning):
        other = pwhkit.validate(repaired, flawed.replace(y=spoilt(flawed.y, 5, 0.0)))
    assert {"outliers", "error-level"} <= doubts(other)


def test_one_of_several_training_records_keeps_its_own_flaws():
    second = bounded(1).replace(y=spoilt(bounded(1).y, 800, -9999))
    found = quietly(identified([bounded(0), second], None), second)
    assert found.verdict.good
    assert [finding.spans for finding in found.verdict.findings if finding.spans] == [((0, 800, 801),)]


def test_a_clean_fit_stays_in_format_1(result):
    assert (result.format_version, result.diagnostics.fingerprints) == (1, ())


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize("known", [True, False])
def test_the_plot_shades_flaws_and_keeps_its_scale(repaired, result, flawed, known):
    whole = pwhkit.plots.output(repaired if known else result, flawed).axes[0]
    assert np.ptp(whole.get_ylim()) < 2 * np.ptp(bounded(0).y)
    marks = {shape.get_label(): shape for shape in whole.collections}
    extents = [path.get_extents().intervalx for path in marks["outliers"].get_paths()]
    assert [round(extent.mean(), -2) for extent in extents] == [500, 1200]
    assert "gaps" in marks


def test_repairs_are_listed_beside_doubts_and_briefly(repaired, flawed, tmp_path):
    doubt = pwhkit.Finding(check="made-up", doubtful=True, reason="A doubt.")
    many = {"check": "clipping", "exclude": [[0, 3 * k, 3 * k + 2] for k in range(5_000)]}
    result = repaired.replace(
        verdict=pwhkit.Verdict(status="doubtful", findings=[doubt, *repaired.verdict.findings]),
        recipe=repaired.recipe.replace(repairs=[*repaired.recipe.repairs, many]),
    )
    html = pwhkit.report(result, tmp_path / "page.html", flawed).read_text(encoding="utf-8")
    assert "wild sample" in html[: html.index("<details>")]
    assert "0:2, 3:5" in html
    assert "and 4992 more, 10,000 samples in all" in html
    assert len(Page(html).text) < 12_000
    assert "wild sample" in Page(result._repr_html_()).text


def test_the_commands_headline_the_given_data(cli, result, tmp_path):
    record = bounded(1)
    result.save(tmp_path / "model.json")
    table = np.c_[record.u, spoilt(1.2 * record.y, 40)]
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="u,y", comments="")
    for command in ("validate", "report"):
        first = cli(command, "model.json", "data.csv").stdout.splitlines()[0]
        assert first == "Verdict on these data: doubtful. On the training data: good."
    found = json.loads(cli("validate", "model.json", "data.csv", "--json").stdout)
    assert (found["verdict"]["status"], found["training_status"]) == ("doubtful", "good")


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
def test_a_screen_repeats_its_change_of_the_input_from_the_recipe():
    class Reversed(pwhkit.Screen):
        name = "reversed"
        since: int = 1_000

        def before(self, records, request):
            finding = pwhkit.Finding(check="leads", reason="The leads were swapped.")
            return pwhkit.Repair(finding, {}, lambda _, u: np.where(self.since <= TIME, -u, u), {"since": self.since})

    record = bounded(0)
    record = record.replace(u=np.where(TIME >= 2_000, -record.u, record.u))
    with pwhkit.using_plugins(Reversed):
        result = identified(record, None, screens="reversed:since=2000")
        assert quietly(result, record).rmse == pytest.approx(result.diagnostics.rmse, rel=0.01)
    assert "training-data" not in {finding.check for finding in pwhkit.validate(result, record).verdict.findings}
