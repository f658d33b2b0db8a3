import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import pwhkit
from authoring.tools import output_error, write_csv
from pwhkit._cli.commands.identify import command
from pwhkit._io.recipe_file import ARGUMENTS

SIZES = ["--branches", 1, "--memory", "2,2", "--degrees", "2,3"]


def test_flags_and_recipe_keys_mirror_the_python_arguments():
    arguments = set(inspect.signature(pwhkit.identify).parameters) - {"u", "y", "unknown"}
    assert arguments == {*ARGUMENTS, "input", "output"}
    assert arguments <= set(inspect.signature(command).parameters)


def test_it_gives_the_model_that_python_gives_and_says_what_it_did(cli, record, small_result):
    done = cli("identify", "data.csv", *SIZES, "-o", "out.json")
    assert done.returncode == 0
    assert pwhkit.load("out.json").system == small_result.system
    assert done.stdout.startswith("Verdict: good")
    for fact in ("data.csv", "'u', is the input", small_result.diagnostics.search.estimator, "FIR, memory 2"):
        assert fact in done.stdout
    assert "Refining" in done.stderr


def test_it_needs_no_option(cli, record, small_experiment):
    done = cli("identify", "data.csv", "--json")
    assert done.returncode == 0, done.stderr
    assert output_error(pwhkit.System(**json.loads(done.stdout)["system"]), small_experiment.system) < 0.05
    assert "not saved" in done.stderr


def test_plugins_and_their_options_reach_the_recipe(cli, record):
    plugins = ["--backend", "als:max_iterations=7+gauss-newton", "--refiner", "none", "--weights", "2=1,3=0.5"]
    recipe = json.loads(cli("identify", "data.csv", *SIZES, *plugins, "--seed", 4, "--json").stdout)["recipe"]
    assert [spec["name"] for spec in recipe["backend"]] == ["als", "gauss-newton"]
    assert recipe["backend"][0]["max_iterations"] == 7
    assert (recipe["refiner"], recipe["weights"], recipe["seed"]) == (None, {"2": 1, "3": 0.5}, 4)


def test_several_records_are_fitted_together(cli, record):
    write_csv("first.csv", record[:200])
    write_csv("second,part.csv", record[200:400])
    np.savetxt("u.csv", record.u[400:], header="u", comments="")
    np.savetxt("y.csv", record.y[400:], header="y", comments="")
    done = cli("identify", "first.csv", "--also", "second,part.csv", "--also", "u.csv,y.csv", *SIZES, "-o", "m.json")
    assert done.returncode == 0, done.stderr
    parts = [record[:200], record[200:400], record[400:]]
    assert pwhkit.load("m.json").system == pwhkit.identify(parts, branches=1, memory=(2, 2), degrees=(2, 3)).system


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "No data was named"),
        (["absent.csv"], "absent.csv"),
        (["data.csv", "--memory", "2;x"], "as in 10,10"),
        (["data.csv", "--memory", "1,2,3"], "two numbers"),
        (["data.csv", "--branches", "0"], "branches"),
        (["data.csv", "--weights", "2"], "DEGREE=WEIGHT"),
        (["data.csv", "--backend", "gaus-newton"], "Did you mean 'gauss-newton'"),
        (["data.csv", "--backend", "als:max_iteration=5"], "Did you mean 'max_iterations'"),
        (["data.csv", "--also", "a,b,c"], "Repeat it"),
        (["data.csv", "--plugin", "absent.py"], "absent.py does not exist"),
        (["data.csv", "-o", "absent/model.json"], "does not exist"),
        (["data.csv", "-o", "."], "folder"),
        (["data.csv", "-o", "./data.csv"], "also an input"),
    ],
)
def test_a_mistake_is_one_message_before_any_work(cli, record, arguments, message):
    done = cli("identify", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("Reading"))
    assert line.startswith("Error: ")
    assert message in line


def test_a_failed_run_leaves_the_old_output_and_no_litter(cli, model, tmp_path):
    before = Path("model.json").read_bytes()
    assert cli("identify", "data.csv", *SIZES, "--samples", "0:6", "-o", "model.json").returncode == 2
    assert Path("model.json").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "model.json"]
