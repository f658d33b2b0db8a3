"""The C and MATLAB code of baseband models, compiled and run."""

import subprocess

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import pwhkit
from baseband.amplifiers import carrier, every_block, run_c
from outputs.models import HOSTILE, tool
from pwhkit_plugins.baseband import Baseband, Taps
from pwhkit_plugins.models import Limited

U = carrier(150)
MODELS = {
    "ahead": every_block(),
    "late": every_block(30).replace(input_name=HOSTILE, sample_rate=1e8),
    "conj": Baseband(linear=Taps(lags=(0,), values=[2j])),
    "limited": Limited(inner=every_block(-3), peak=0.4),
}


def live(model, initial="rest"):
    return pwhkit.Simulator(model, initial=initial).simulate(U)


@pytest.mark.parametrize("case", MODELS)
def test_compiled_code_matches_the_simulator(case, tmp_path):
    model = MODELS[case]
    files = pwhkit.export(model, tmp_path / "amp.c", to="c")
    assert f"#define AMP_LATENCY {max(-model.delay, 0)} " in files[1].read_text()
    from_rest, settled = run_c(files, U)
    assert from_rest == pytest.approx(live(model), abs=1e-10)
    assert settled == pytest.approx(live(model, "steady"), abs=1e-10)


def test_matlab_code_matches_the_simulator(tmp_path):
    savemat(tmp_path / "u.mat", {"u": U})
    script = ["load u.mat;"]
    for case, model in MODELS.items():
        name = pwhkit.export(model, tmp_path / f"{case}.mat", to="matlab")[1].stem
        script += [
            f"[a, s] = {name}(u(1:50)); [b, s] = {name}(u(51), s); [c, s] = {name}([], s);",
            f"out.{case} = [{name}(u.').'; a, b, c, {name}(u(52:end), s); {name}(u, 'steady')];",
        ]
    command = " ".join([*script, "save('-v6', 'out.mat', '-struct', 'out');"])
    subprocess.run([tool("octave"), "--no-gui", "--norc", "--eval", command], cwd=tmp_path, check=True, timeout=120)
    found = loadmat(tmp_path / "out.mat")
    for case, model in MODELS.items():
        assert found[case] == pytest.approx(np.array([live(model), live(model), live(model, "steady")]), abs=1e-10)


def test_the_limit_binds_and_keeps_the_phase():
    free, limited = every_block(-3).simulate(U), MODELS["limited"].simulate(U)
    assert abs(free).max() > 0.5
    assert limited == pytest.approx(np.minimum(abs(free), 0.4) * np.exp(1j * np.angle(free)))


@pytest.mark.parametrize("case", MODELS)
def test_python_control_is_declined_with_the_formats_that_work(case, tmp_path):
    with pytest.raises(pwhkit.DeclinedError, match=r"complex signals.*'c' and 'matlab'") as caught:
        pwhkit.export(MODELS[case], tmp_path / "amp.py", to="control")
    assert "wiring" not in str(caught.value)
