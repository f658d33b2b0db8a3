import runpy
import subprocess
import sys

import control
import numpy as np
import pytest

import pwhkit
from outputs.models import HOSTILE, INPUT, MODELS, SYSTEMS, Opaque, assert_simulates, assert_starts_settled, chain


def assert_same_model(system, filters, whole):
    times = np.arange(len(INPUT)) / (system.sample_rate or 1)
    assert_simulates(system, control.input_output_response(whole, times, INPUT).outputs)
    frequencies = np.array([0.01, 0.2, 0.45])
    for branch, pair in zip(system.branches, filters, strict=True):
        for block, function in zip((branch.front, branch.back), pair, strict=True):
            assert function.dt == whole.dt == (1 / system.sample_rate if system.sample_rate else True)
            gains = function(np.exp(2j * np.pi * frequencies))
            np.testing.assert_allclose(gains, block.frequency_response(frequencies))


@pytest.mark.parametrize("case", SYSTEMS)
def test_written_module_matches_simulate(case, tmp_path):
    system = SYSTEMS[case]()
    (path,) = pwhkit.export(system, tmp_path / "tank.py", to="control")
    module = runpy.run_path(str(path))
    assert_same_model(system, module["filters"], module["system"])
    for branch, function in zip(system.branches, module["nonlinearities"], strict=True):
        np.testing.assert_allclose(function(INPUT), branch.nonlinearity(INPUT), atol=1e-12)
    assert {key: module[key] for key in system.labels()} == system.labels()
    assert "import pwhkit" not in path.read_text()


@pytest.mark.parametrize("case", MODELS)
def test_any_graph_runs_from_rest_and_settled(case, tmp_path):
    model, exporter = MODELS[case](), pwhkit.plugin("exporter", "control")
    module = runpy.run_path(str(*pwhkit.export(model, tmp_path / "tank.py", to="control")))
    assert module["latency"] == max(-model.delay, 0)
    times = np.arange(len(INPUT)) / (model.sample_rate or 1)
    for whole, state in (
        (module["system"], module["steady_state"](INPUT[0])),
        (exporter.nonlinear_system(model), exporter.steady_state(model, INPUT[0])),
    ):
        assert_simulates(model, control.input_output_response(whole, times, INPUT).outputs)
        assert_starts_settled(case, control.input_output_response(whole, times, INPUT, state).outputs)


def test_the_filters_of_other_models_go_by_name():
    model = MODELS["late"]()
    filters = pwhkit.plugin("exporter", "control").transfer_functions(model)
    assert list(filters) == ["delay", "lag", "double"]
    assert (filters["delay"](2), filters["lag"](1)) == pytest.approx((2.0**-7, model.lag.dc_gain))


def test_a_module_does_not_hide_python_control(tmp_path):
    (path,) = pwhkit.export(SYSTEMS["iir"](), tmp_path / "control.py", to="control")
    subprocess.run([sys.executable, "-c", f"from {path.stem} import system"], cwd=tmp_path, check=True)


def test_objects_need_no_file_and_serve_any_kind():
    system = chain(Opaque(), sample_rate=100, input_name=HOSTILE)
    exporter = pwhkit.plugin("exporter", "control")
    whole = exporter.nonlinear_system(system)
    assert_same_model(system, exporter.transfer_functions(system), whole)
    assert whole.input_labels == [HOSTILE]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(pwhkit.PwhkitError, match=r"pwhkit\[control\]"):
        pwhkit.plugin("exporter", "control").nonlinear_system(SYSTEMS["iir"]())
