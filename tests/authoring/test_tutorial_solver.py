"""The tutorial's solver, as printed, as an instance, from a file and from an entry point."""

import json
import shlex

import pytest

import pwhkit
from authoring.tools import output_error, pip_install, tutorial_block

FAMILY = pwhkit.synthetic.Family(memory=(3, 3), samples=2000, snr_db=30)


@pytest.fixture
def experiment(tmp_path):
    experiment = FAMILY.experiment(1)
    experiment.record.save(tmp_path / "data.npz")
    (tmp_path / "mine.py").write_text(tutorial_block("python"))
    return experiment


@pytest.mark.parametrize("seed", range(3))
def test_as_an_instance_it_solves_noise_free_kernels_from_random_starts(seed):
    namespace, truth = {"__name__": "mine"}, FAMILY.system(seed)
    exec(tutorial_block("python"), namespace)
    solver = namespace["Bfgs"]()
    found = pwhkit.decompose(
        truth.kernels(), branches=2, memory=(3, 3), initializer="random", backend=solver, starts=40
    )
    assert output_error(found.system, truth) < 1e-3


def test_from_a_file_the_printed_commands_work(cli, experiment):
    listing, fit = (shlex.split(line)[1:] for line in tutorial_block("console").splitlines())
    assert "max_iterations=500" in cli(*listing).stdout
    done = cli(*fit, "--refiner", "none", "-o", "model.json")
    assert done.returncode == 0, done.stderr
    result = pwhkit.load("model.json")
    assert result.recipe.backend == ({"name": "my-bfgs", "max_iterations": 50},)
    assert output_error(result.system, experiment.system) < 0.02


def test_the_plugin_option_may_follow_the_command(cli, experiment):
    listed = json.loads(cli("plugins", "my-bfgs", "--plugin", "mine.py", "--json").stdout)["plugins"]
    assert [entry["package"] for entry in listed] == ["mine.py"]
    assert cli("plugins", "my-bfgs").returncode == 2
    assert "needs --plugin FILE" in cli("compare", "--backends", "my-bfgs").stderr


def test_from_an_entry_point(tmp_path, monkeypatch, experiment):
    (tmp_path / "pyproject.toml").write_text(tutorial_block("toml"))
    pip_install(tmp_path, tmp_path / "site")
    pwhkit.registry()
    monkeypatch.syspath_prepend(tmp_path / "site")
    with pwhkit.Registry():
        result = pwhkit.identify(
            experiment.record, branches=2, memory=(3, 3), degrees=(2, 3), backend="my-bfgs", refiner=None
        )
    assert result.recipe.versions["mine"] == "0.1.0"
    assert output_error(result.system, experiment.system) < 0.02
