import subprocess

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import pwhkit
from outputs.models import HOSTILE, INPUT, SYSTEMS, assert_simulates, tool

FILE_NAMES = {
    "my tank's-2.mat": "my_tank_s_2",
    "3.m": "model_3",
    "filter.mat": "filter_model",
    "end": "end_model",
    "水\n%.mat": "model",
}


@pytest.fixture(scope="module")
def octave(tmp_path_factory):
    """Run every export in one Octave process, from another folder than the one that holds it."""
    folder, elsewhere = tmp_path_factory.mktemp("exports"), tmp_path_factory.mktemp("elsewhere")
    for case, make in SYSTEMS.items():
        pwhkit.export(make(), folder / f"of_{case}.mat", to="matlab")
    for file in FILE_NAMES:
        pwhkit.export(SYSTEMS["iir"](), folder / file, to="matlab")
    savemat(elsewhere / "u.mat", {"u": INPUT})
    script = [f"warning('error', 'Octave:shadowed-function'); addpath('{folder}'); load u.mat;"]
    for name in [*(f"of_{case}" for case in SYSTEMS), *FILE_NAMES.values()]:
        script += [
            f"[a, s] = {name}(u(1:50)); [b, s] = {name}(u(51), s); [c, s] = {name}([], s);",
            f"out.{name} = [{name}(u); {name}(u')'; a, b, c, {name}(u(52:end), s)];",
        ]
    script += [
        f"stored = load('{folder}/of_hostile.mat');",
        "out.labels = double([stored.input_name, '|', stored.input_unit, '|', num2str(stored.sample_rate)]);",
        "save('-v6', 'out.mat', '-struct', 'out');",
    ]
    subprocess.run([tool("octave"), "--norc", "--quiet", "--eval", "\n".join(script)], cwd=elsewhere, check=True)
    return loadmat(elsewhere / "out.mat")


@pytest.mark.parametrize("case", SYSTEMS)
def test_rows_columns_and_blocks_match_simulate(case, octave):
    row, column, blocks = octave[f"of_{case}"]
    for output in (row, column, blocks):
        assert_simulates(SYSTEMS[case](), output)


@pytest.mark.parametrize("name", FILE_NAMES.values())
def test_any_file_name_gives_a_function(name, octave):
    assert_simulates(SYSTEMS["iir"](), octave[name][0])


def test_names_units_and_rate_arrive_as_text(octave, tmp_path):
    assert octave["labels"].astype(np.uint8).tobytes().decode() == f"{HOSTILE}|µV|0.25"
    pwhkit.export(SYSTEMS["iir"](), tmp_path / "tank.m", to="matlab")  # an earlier export is replaced
    data, _ = pwhkit.export(SYSTEMS["hostile"](), tmp_path / "tank.m", to="matlab")
    assert loadmat(data)["output_unit"].item() == HOSTILE
