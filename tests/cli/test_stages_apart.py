import json

import pytest
import xarray

import pwhkit
from authoring.tools import output_error


@pytest.mark.parametrize("memory", ["4", "2,2"])
def test_kernels_are_those_of_python(cli, record, memory):
    done = cli("kernels", "data.csv", "--memory", memory, "--degrees", "2,3", "-o", "k.nc", "--json")
    assert json.loads(done.stdout)["estimator"] == "ls"
    xarray.testing.assert_identical(
        pwhkit.load_kernels("k.nc"), pwhkit.estimate_kernels(record, memory=4, degrees=(2, 3))
    )


def test_the_stages_apart_give_a_model_that_every_command_takes(cli, record, small_experiment):
    assert "estimated by ls" in cli("kernels", "data.csv", "--memory", 4, "--degrees", "2,3", "-o", "k.nc").stdout
    flags = ["--branches", 1, "--memory", "2,2", "--initializer", "random", "--starts", 12, "--seed", 2]
    done = cli("decompose", "k.nc", *flags, "-o", "model.json")
    assert "of 12 starts" in done.stdout
    result = pwhkit.load("model.json")
    assert output_error(result.system, small_experiment.system) < 0.02
    assert [finding.check for finding in result.verdict.doubts] == ["kernels-only"]
    assert "0 training samples" not in result.summary()
    for command in ("simulate model.json data.csv", "validate model.json data.csv", "export model.json --to c"):
        assert cli(*command.split()).returncode == 0
    again = json.loads(cli("decompose", "k.nc", "--recipe", "model.json", "--json").stdout)
    assert pwhkit.Decomposition(**again).system == result.system
    whole = json.loads(cli("identify", "data.csv", "--recipe", "model.json", "--json").stdout)
    assert output_error(pwhkit.System(**whole["system"]), result.system) < 1e-5


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("decompose k.nc --branches 1", "--memory 10,10"),
        ("decompose k.nc --branches 1 --memory 9,9", "need kernels of memory 18"),
        ("decompose k.nc --branches 1 --memory 2,2 -o k.nc", "also an input"),
        ("decompose data.csv --branches 1 --memory 2,2", "not a netCDF"),
        ("kernels data.csv --memory 4 --degrees 2 -o data.csv", "also an input"),
        ("kernels data.csv --memory 1,2,3 --degrees 2 -o k.nc", "memory"),
        ("kernels data.csv --memory 400 --degrees 5 -o k.nc", "GB"),
    ],
)
def test_mistakes(cli, record, small_experiment, command, message):
    pwhkit.save_kernels(small_experiment.system.kernels(), "k.nc")
    done = cli(*command.split())
    assert done.returncode == 2
    assert message in done.stderr
