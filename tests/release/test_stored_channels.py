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
