import json
import os
import subprocess
import sys

import numpy as np
import pytest

import pwhkit
from authoring.tools import ROOT, output_error, pip_install, write_csv

PACKAGE = ROOT / "examples" / "pwhkit-example"


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    pip_install(PACKAGE, site)
    return os.environ | {"PYTHONPATH": str(site)}


def test_its_plugins_are_listed(cli_process, environment):
    listed = json.loads(cli_process("plugins", "--json", env=environment).stdout)["plugins"]
    assert {(entry["role"], entry["name"]) for entry in listed if entry["package"] == "pwhkit-example"} == {
        ("backend", "trust-region"),
        ("initializer", "band-pass"),
        ("structure", "linear-phase"),
    }


def test_its_plugins_identify_a_linear_phase_system(cli_process, environment, tmp_path):
    fronts, backs = [[0.3, 0.7, 1, 0.7, 0.3], [0.4, -0.8, 1, -0.8, 0.4]], [[1, 0.5, -0.2], [1, -0.6, 0.3]]
    truth = pwhkit.System.from_taps(fronts, backs, [[0.3, -0.1], [0.2, 0.15]], (2, 3))
    u, noise = np.random.default_rng(0).normal(0, 0.7, (2, 3000))
    write_csv(tmp_path / "data.csv", pwhkit.Record(u=u, y=truth.simulate(u) + 0.02 * noise))
    command = (
        "identify data.csv --branches 2 --memory 4,2 --degrees 2,3 -o model.json "
        "--structure linear-phase --initializer band-pass --backend trust-region:max_iterations=80"
    )
    done = cli_process(*command.split(), env=environment)
    assert done.returncode == 0, done.stderr
    result = pwhkit.load(tmp_path / "model.json")  # which needs none of the three
    assert result.recipe.versions["pwhkit-example"] == "0.1.0"
    assert output_error(result.system, truth) < 0.005
    for branch in result.system.branches:
        np.testing.assert_allclose(branch.front.b, branch.front.b[::-1], atol=1e-12)


def test_its_own_tests_pass_under_readable_ids(environment, tmp_path):
    command = [sys.executable, "-m", "pytest", "-v", "-p", "no:cacheprovider", str(PACKAGE / "tests")]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout
    assert "[structure:linear-phase:derivatives-are-right] PASSED" in done.stdout
