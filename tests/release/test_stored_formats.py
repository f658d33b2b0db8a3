"""Files of each format version, which every later release must open. They are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

import pwhkit
from models.kinds import Tank

FOLDER = Path(__file__).with_name("format-1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def holds(now, stored):
    """Whether everything stored is still there; later versions may add to it."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items() if key != "format_version")
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.mark.parametrize("kind", ["polynomial", "spline", "saturation"])
def test_a_model_opens_whole_and_runs(kind):
    path, u = FOLDER / f"{kind}.json", np.sin(np.arange(24) ** 2 / 7)
    model = pwhkit.load(path)
    assert holds(model.model_dump(mode="json"), json.loads(path.read_text(encoding="utf-8")))
    np.testing.assert_allclose(model.system.simulate(u), EXPECTED[kind]["output"], atol=1e-10)
    np.testing.assert_allclose(model.uncertainty.simulate(u).upper, EXPECTED[kind]["upper"], atol=1e-6)
    assert pwhkit.Request.from_arguments(**model.recipe.arguments()).branches == len(model.system.branches)


@pytest.mark.parametrize("kind", ["lead", "long-delay", "repairs", "integrator", "robust", "tank"])
def test_a_model_of_version_2_opens_whole_and_runs(kind):
    path, u = FOLDER.with_name("format-2") / f"{kind}.json", np.sin(np.arange(224) ** 2 / 7)
    expected = json.loads(path.with_name("expected.json").read_text(encoding="utf-8"))[kind]
    with pwhkit.using_plugins(Tank):
        model = pwhkit.load(path)
        pwhkit.Request.from_arguments(**model.recipe.arguments())
    assert holds(model.model_dump(mode="json"), json.loads(path.read_text(encoding="utf-8")))
    np.testing.assert_allclose(model.system.simulate(u)[-20:], expected["output"], atol=1e-10)
    np.testing.assert_allclose(model.uncertainty.simulate(u).upper[-20:], expected["upper"], atol=1e-6)


def test_kernels_open_whole_and_decompose():
    kernels, expected = pwhkit.load_kernels(FOLDER / "kernels.nc"), EXPECTED["kernels"]
    assert kernels.h2.values[1].tolist() == expected["h2"]
    assert kernels.h3.values[1, 2].tolist() == expected["h3"]
    assert (kernels.attrs["estimator"], kernels.attrs["noise_variance"]) == ("ls", expected["noise_variance"])
    assert pwhkit.decompose(kernels, branches=2, memory=(2, 2)).cost < 1e-3


def test_a_record_opens_whole():
    record = pwhkit.Record.load(FOLDER.with_name("format-2") / "record.npz")
    np.testing.assert_array_equal(np.c_[record.u, record.y], [[1, 2, 3], [4, np.nan, 6], [7, 8, 9]])
    assert (record.input_names, record.input_units, record.sample_rate) == (("a", "b"), ("V", None), 50)
    assert (record.source.input, record.notes) == (("a", "b"), ("Cold start.",))
