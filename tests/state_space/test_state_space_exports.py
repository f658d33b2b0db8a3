"""Exported state-space models, run by gcc, Octave, numpy and python-control against `simulate`."""

import importlib.util
import subprocess
import sys

import control
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import pwhkit
from outputs.models import HOSTILE, tool
from outputs.test_c import STRICT
from state_space.test_state_space_model import CURVES, Backlash, drawn, noise

PORTABLE = CURVES[:3]
LABELS = {"input_name": (HOSTILE, "b.c"), "input_unit": ("µV", None), "output_unit": HOSTILE, "sample_rate": 250}
MODELS = {
    "single": drawn(curves=PORTABLE),
    "linear": drawn(curves=(), states=1, delay=1),
    "linear_channels": drawn(2, 2, curves=(), integrations=1),
    "channels": drawn(2, 3, PORTABLE, delay=3, **LABELS),
    "integrating": drawn(1, 2, PORTABLE[:1], integrations=2, rate=[0.1, -0.2], delay=2),
    "leading": drawn(3, 1, PORTABLE[2:], delay=-2),
}
SAMPLES = 60


def signal(model):
    return 0.5 + noise(model, SAMPLES)


def assert_runs(model, output, initial="rest"):
    """A model that looks ahead runs late. The loop matches a saturation to about ten digits."""
    late, expected = max(-model.delay, 0), model.simulate(signal(model), initial=initial)
    output = np.reshape(output, expected.shape)
    np.testing.assert_allclose(output[late:], expected[: SAMPLES - late], atol=1e-9 * np.abs(expected).max(), rtol=0)


def compiled(model, folder, body):
    source, header = pwhkit.export(model, folder / "rig.c", to="c")
    main = folder / "main.c"
    main.write_text(f"#include <stdio.h>\n#include <string.h>\nint main(void) {{ {body} return 0; }}\n")
    subprocess.run([tool("gcc"), *STRICT, "-include", header, source, main, "-lm", "-o", folder / "rig"], check=True)
    return subprocess.run([folder / "rig"], capture_output=True, encoding="utf-8", check=True).stdout


@pytest.mark.parametrize("case", MODELS)
def test_c_matches_simulate_from_rest_and_settled(case, tmp_path):
    model = MODELS[case]
    level, step = ("*u", "y[0] = rig_step(&state, u[k])") if model.ports.is_single else ("u", "rig_step(&state, at, y)")
    body = f"""
        const double u[] = {{{", ".join(map(repr, signal(model).ravel().tolist()))}}};
        double y[RIG_OUTPUTS];
        rig_state state;
        for (int settled = 0; settled < 2; ++settled) {{
            memset(&state, 0x55, sizeof state);
            if (settled) rig_settle(&state, {level}); else rig_init(&state);
            for (int k = 0; k < {SAMPLES}; ++k) {{
                {step.replace("at,", "u + k * RIG_INPUTS,")};
                for (int i = 0; i < RIG_OUTPUTS; ++i) printf("%.17g ", y[i]);
            }}
        }}
        printf("%d", RIG_LATENCY);
    """
    *outputs, latency = np.array(compiled(model, tmp_path, body).split(), float)
    for output, initial in zip(np.reshape(outputs, (2, -1)), ("rest", "steady"), strict=True):
        assert_runs(model, output, initial)
    assert latency == max(-model.delay, 0)


def test_c_has_the_names_of_several_channels_as_text(tmp_path):
    body = """
        const char *names[] = RIG_INPUT_NAMES, *units[] = RIG_INPUT_UNITS, *outputs[] = RIG_OUTPUT_NAMES;
        printf("%s|%s|%s|%s|%s", names[0], names[1], units[0], units[1], outputs[2]);
    """
    assert compiled(MODELS["channels"], tmp_path, body) == f"{HOSTILE}|b.c|µV||y3"


@pytest.fixture(scope="module")
def octave(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    savemat(folder / "u.mat", {f"u_{case}": signal(model).reshape(SAMPLES, -1) for case, model in MODELS.items()})
    script = ["load u.mat;"]
    for case, model in MODELS.items():
        pwhkit.export(model, folder / f"of_{case}.mat", to="matlab")
        script += [
            f"u = u_{case}; r.{case}_rest = of_{case}(u); r.{case}_steady = of_{case}(u, 'steady');",
            f"[none, state] = of_{case}([], 'steady'); [first, state] = of_{case}(u(1, :), state);",
            f"[second, state] = of_{case}(u(2:30, :), state);",
            f"r.{case}_blocks = [first; second; of_{case}(u(31:end, :), state)];",
        ]
    script += [
        "r.row = of_single(u_single.'); stored = load('of_channels.mat');",
        "r.name = double(stored.input_names{1}); r.unit = double(stored.input_units{1});",
        "try, of_channels(u_channels.'); catch problem, r.error = problem.message; end",
        "save('-v6', 'results.mat', '-struct', 'r');",
    ]
    (folder / "all_cases.m").write_text("\n".join(script))
    subprocess.run([tool("octave"), "--no-gui", "--norc", "--quiet", "all_cases.m"], cwd=folder, check=True)
    return loadmat(folder / "results.mat")


@pytest.mark.parametrize("case", MODELS)
def test_octave_matches_simulate_from_rest_settled_and_in_blocks(case, octave):
    assert octave[f"{case}_rest"].shape == (SAMPLES, MODELS[case].ports.outputs)
    for run, initial in (("rest", "rest"), ("steady", "steady"), ("blocks", "steady")):
        assert_runs(MODELS[case], octave[f"{case}_{run}"], initial)


def test_octave_keeps_a_row_reads_the_names_and_refuses_a_transposed_input(octave):
    np.testing.assert_array_equal(octave["row"], octave["single_rest"].T)
    assert [bytes(octave[key].astype("u1")).decode() for key in ("name", "unit")] == [HOSTILE, "µV"]
    assert "2 columns" in octave["error"].item()


def response(system, model, state=0):
    times = np.arange(SAMPLES) / (model.sample_rate or 1)
    return control.input_output_response(system, times, signal(model).T, state, squeeze=False).outputs.T


@pytest.mark.parametrize("case", MODELS)
def test_the_python_module_matches_simulate_alone_and_in_python_control(case, tmp_path, monkeypatch):
    model = MODELS[case]
    (path,) = pwhkit.export(model, tmp_path / "rig.py", to="control")
    spec = importlib.util.spec_from_file_location("rig", path)
    module = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as without:
        for package in ("control", "pwhkit", "pwhkit_plugins"):
            without.setitem(sys.modules, package, None)
        spec.loader.exec_module(module)
        for initial in ("rest", "steady"):
            assert_runs(model, module.simulate(signal(model), initial), initial)
    assert_runs(model, response(module.system, model))
    assert_runs(model, response(module.system, model, module.steady_state(signal(model)[0])), "steady")
    cycles = 0.11
    expected = model.frequency_response(cycles * (model.sample_rate or 1))[0]
    late = np.exp(-2j * np.pi * cycles * module.latency)
    np.testing.assert_allclose(module.linearized(np.exp(2j * np.pi * cycles), squeeze=False), expected * late)


def test_python_control_takes_any_nonlinearity_without_a_file():
    model, exporter = drawn(2, 2, delay=1, output_name=("a.b", "a_b")), pwhkit.plugin("exporter", "control")
    settled = exporter.steady_state(model, signal(model)[0])
    assert_runs(model, response(exporter.nonlinear_system(model), model, settled), "steady")
    with pytest.raises(pwhkit.PwhkitError, match="linearized"):
        exporter.transfer_functions(model)


@pytest.mark.parametrize("to", ["c", "matlab", "control"])
def test_a_nonlinearity_without_a_portable_form_is_named(to, tmp_path):
    with pytest.raises(pwhkit.DeclinedError, match=r"nonlinearity 2 is of the kind 'test-dead-zone'.*formula\(\)"):
        pwhkit.export(drawn(curves=(CURVES[0], Backlash())), tmp_path / "rig", to=to)
    assert not list(tmp_path.iterdir())
