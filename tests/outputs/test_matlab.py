import subprocess

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import pwhkit
from outputs.models import (
    HOSTILE,
    INPUT,
    LONG_DELAY,
    MODELS,
    SYSTEMS,
    Network,
    assert_simulates,
    assert_starts_settled,
    tool,
)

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
    for case, make in MODELS.items():
        pwhkit.export(make(), folder / f"of_{case}.mat", to="matlab")
    for file in FILE_NAMES:
        pwhkit.export(SYSTEMS["iir"](), folder / file, to="matlab")
    savemat(elsewhere / "u.mat", {"u": INPUT})
    script = [f"warning('error', 'Octave:shadowed-function'); addpath('{folder}'); load u.mat;"]
    for name in [*(f"of_{case}" for case in MODELS), *FILE_NAMES.values()]:
        script += [
            f"[a, s] = {name}(u(1:50)); [b, s] = {name}(u(51), s); [c, s] = {name}([], s);",
            f"out.{name} = [{name}(u); {name}(u')'; a, b, c, {name}(u(52:end), s)];",
            f"[c, s] = {name}([], 'steady'); [a, s] = {name}(u(1), s); out.{name}(4, :) = [a, {name}(u(2:end), s)];",
        ]
    pwhkit.export(Network(delay=LONG_DELAY), folder / "slow.mat", to="matlab")
    (aligning,) = (line[1:] for line in (folder / "of_ahead.m").read_text().splitlines() if "y = of_ahead(" in line)
    script += [
        f"{aligning} out.aligned = y;",
        f"y = slow([u, zeros(1, {LONG_DELAY})]); out.slow = y(end - numel(u) + 1:end);",
        f"stored = load('{folder}/of_fir.mat'); out.front = stored.branches{{2}}.front.b;",
        f"stored = load('{folder}/of_hostile.mat');",
        "out.labels = double([stored.input_name, '|', stored.input_unit, '|', num2str(stored.sample_rate)]);",
        "save('-v6', 'out.mat', '-struct', 'out');",
    ]
    subprocess.run([tool("octave"), "--norc", "--quiet", "--eval", "\n".join(script)], cwd=elsewhere, check=True)
    return loadmat(elsewhere / "out.mat")


@pytest.mark.parametrize("case", MODELS)
def test_rows_columns_and_blocks_match_simulate(case, octave):
    row, column, blocks, settled = octave[f"of_{case}"]
    for output in (row, column, blocks):
        assert_simulates(MODELS[case](), output)
    assert_starts_settled(case, settled)


def test_the_help_says_how_to_align_a_model_that_looks_ahead(octave):
    np.testing.assert_allclose(octave["aligned"][0], MODELS["ahead"]().simulate(INPUT))


def test_a_long_delay_runs(octave):
    expected = Network().simulate(np.pad(INPUT, (LONG_DELAY, 0)))[LONG_DELAY:]
    np.testing.assert_allclose(octave["slow"][0], expected)


def test_a_system_is_stored_by_branch_with_its_delay_as_zeros(octave):
    np.testing.assert_array_equal(octave["front"][0], SYSTEMS["fir"]().branches[1].front.b)


@pytest.mark.parametrize("name", FILE_NAMES.values())
def test_any_file_name_gives_a_function(name, octave):
    assert_simulates(SYSTEMS["iir"](), octave[name][0])


def test_names_units_and_rate_arrive_as_text(octave, tmp_path):
    assert octave["labels"].astype(np.uint8).tobytes().decode() == f"{HOSTILE}|µV|0.25"
    pwhkit.export(SYSTEMS["iir"](), tmp_path / "tank.m", to="matlab")  # an earlier export is replaced
    data, _ = pwhkit.export(SYSTEMS["hostile"](), tmp_path / "tank.m", to="matlab")
    assert loadmat(data)["output_unit"].item() == HOSTILE
