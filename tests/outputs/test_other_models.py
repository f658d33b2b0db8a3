"""Models that are no System, from the fit to the report and to C."""

import runpy
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from outputs import models
from outputs.models import INPUT, MODELS, Network, Tank, assert_simulates
from outputs.test_c import STEPPER, run
from outputs.test_plots import titled
from outputs.test_report import Page
from pwhkit import plots
from pwhkit._display.layout import places

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "hammerstein_wiener.py"


def page_of(*arguments, **options):
    return Page(pwhkit.report(*arguments, **options).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def record():
    rng = np.random.default_rng(0)
    u = rng.normal(0, 1, 600)
    return pwhkit.Record(u=u, y=Tank(inflow=0.3, outflow=0.25).simulate(u) + rng.normal(0, 0.01, 600))


@pytest.fixture(scope="module")
def tank(record):
    return pwhkit.identify(record, model=Tank(), loss="huber", nuisances=["drift"], exclude=[(100, 120)])


def test_the_example_family_is_fitted_drawn_and_run_as_c(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(EXAMPLE), run_name="__main__")
    result, u = script["result"], script["u"]
    assert np.std(result.system.simulate(u) - script["device"].simulate(u)) < 0.002
    output = run((tmp_path / "valve.c", tmp_path / "valve.h"), STEPPER.replace("NAME", "valve"))
    assert_simulates(result.system, np.array(output.split(), float))

    figure = plots.blocks(result)
    band = result.uncertainty.block("sensor").curve(np.linspace(*result.diagnostics.nonlinearity_ranges[1], 400))
    shaded = titled(figure, "sensor").collections[0].get_paths()[0].vertices[:, 1]
    assert (shaded.min(), shaded.max()) == pytest.approx((band.lower.min(), band.upper.max()))
    assert titled(figure, "plant").collections
    assert "Blocks actuator, plant, sensor" in page_of(result, "page.html").text


def test_a_model_without_a_graph_gets_its_parameters_and_errors(tank, record, tmp_path):
    alone, with_data = (page_of(tank, tmp_path / "page.html", data) for data in (None, record))
    for page in (alone, with_data):
        assert f"outflow{tank.system.outflow:.6g}\n{tank.uncertainty.standard_errors['outflow']:.2g}" in page.text
        assert "ranch" not in page.text
    assert set(with_data.pictures) - set(alone.pictures) == {"Measured and modelled output", "Residual spectrum"}
    assert "standard error" not in page_of(tank.system, tmp_path / "page.html").text
    assert Page(tank._repr_html_()).pictures == ["Block diagram"]


def test_the_recipe_shows_the_model_and_the_objective(tank, tmp_path):
    lines = page_of(tank, tmp_path / "page.html").text.splitlines()
    wanted = {"modeltank (inflow = 0.1, outflow = 0.1)", "losshuber (width = 1.345)", "exclude100:120"}
    assert wanted <= set(lines)
    assert any(line.startswith("nuisancesdrift (degree = 1") for line in lines)


def test_the_command_reports_a_plugin_model(cli, tmp_path, record):
    np.savetxt(tmp_path / "tank.csv", np.c_[record.u, record.y], delimiter=",", header="u,y", comments="")
    plugin = ("--plugin", models.__file__)
    done = cli(*plugin, "identify", "tank.csv", "--model", "tank", "-o", "tank.json")
    assert done.returncode == 0, done.stderr
    for data, pictures in (([], 2), (["tank.csv"], 4)):
        done = cli(*plugin, "report", "tank.json", *data)
        assert done.returncode == 0, done.stderr
        page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
        assert ("standard error" in page.text, len(page.pictures)) == (True, pictures)
    assert "--plugin" in cli("report", "tank.json").stderr


def test_every_block_of_a_graph_is_named_and_plotted(tmp_path):
    model = MODELS["ahead"]()
    texts = [text.get_text() for text in plots.block_diagram(model).axes[0].texts]
    assert {"lag", "bend", "double", "limit", "3 ahead"} <= set(texts)
    assert texts.count("+") == 3
    record = pwhkit.Record(u=INPUT, y=model.simulate(INPUT))
    assert sum("Responses" in picture for picture in page_of(model, tmp_path / "page.html", record).pictures) == 2


@given(st.lists(st.sets(st.integers(0, 99), min_size=1, max_size=3), min_size=2, max_size=9))
def test_no_block_lies_on_another_or_on_a_passing_wire(choices):
    names, sources = ["u"], {}
    for choice in choices:
        sources[name := f"b{len(names)}"] = sorted({names[index % len(names)] for index in choice})
        names.append(name)
    outputs = sources.pop(names[-1])
    placed = places(sources, outputs)
    assert all(first != second for first, second in combinations(placed.values(), 2))
    for end, inputs in (*((placed[name].column, sources[name]) for name in sources), (99, outputs)):
        for column, row in map(placed.get, inputs):
            assert not any(other.row == row and column < other.column < end for other in placed.values())


def test_what_a_model_lacks_is_named():
    for plot in (plots.branch, plots.kernels):
        with pytest.raises(pwhkit.PwhkitError, match=r"Only a System.*plots\.blocks"):
            plot(Network())
    with pytest.raises(pwhkit.PwhkitError, match="no blocks"):
        plots.blocks(Tank())
    with pytest.raises(pwhkit.PwhkitError, match="Did you mean 'lag'"):
        plots.blocks(Network(), "lagg")


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
@pytest.mark.parametrize(("function", "in_data_units"), [(models.Opaque(), False), ("saturation", True)])
def test_units_and_unit_energy_are_claimed_only_where_they_hold(function, in_data_units, tmp_path):
    u = np.random.default_rng(0).normal(0, 40, 500)
    y = 7 * np.sin(np.convolve(u, [0.01, 0.005])[:500]) + np.random.default_rng(1).normal(0, 0.05, 500)
    record = pwhkit.Record(u=u, y=y, input_unit="V", output_unit="m")
    result = pwhkit.identify(record, branches=1, memory=(1, 0), nonlinearity=function)
    axes = titled(plots.branch(result), "Nonlinearity")
    labels = ("input v (V)", "output (m)") if in_data_units else ("input v", "output")
    assert (axes.get_xlabel(), axes.get_ylabel()) == labels
    assert ("unit energy" in page_of(result, tmp_path / "page.html").text) == in_data_units
