"""Stored models with several channels, and complex ones. The files are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

import pwhkit
from channels.devices import Amplifier, Mixer, measure
from channels.test_any_model import Mixers
from release.test_stored_formats import holds


@pytest.mark.parametrize(("name", "truth"), [("channels", Mixer()), ("complex", Amplifier())])
def test_a_model_opens_whole_and_runs(name, truth):
    path, u = Path(__file__).with_name("format-2") / f"{name}.json", measure(truth, 50).u / 2
    with pwhkit.using_plugins(Mixers, Amplifier):
        model = pwhkit.load(path)
    assert holds(model.model_dump(mode="json"), json.loads(path.read_text(encoding="utf-8")))
    np.testing.assert_allclose(model.uncertainty.simulate(u).upper, truth.simulate(u), atol=0.01)


def spring(u):
    y = np.zeros(len(u))
    for k in range(2, len(u)):
        y[k] = 1.5 * y[k - 1] - 0.8 * y[k - 2] + 0.3 * u[k - 1] - 0.2 * np.tanh(y[k - 1])
    return y


def test_a_state_space_model_opens_whole_and_runs():
    path, u = Path(__file__).with_name("format-2") / "state-space.json", np.sin(np.arange(100) / 3)
    model = pwhkit.load(path)
    assert holds(model.model_dump(mode="json"), json.loads(path.read_text(encoding="utf-8")))
    np.testing.assert_allclose(model.uncertainty.simulate(u).upper, spring(u), atol=0.01)
