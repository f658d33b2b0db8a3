"""What `inspect` sees without a model."""

import json

import numpy as np
import pytest

from flaws.cases import clean
from pwhkit_plugins.screens.outliers import Outliers


def inspected(cli, columns, *options):
    np.savetxt("data.csv", np.transpose([*columns.values()]), delimiter=",", header=",".join(columns), comments="")
    text, document = cli("inspect", "data.csv", *options), cli("inspect", "data.csv", "--json", *options)
    assert (text.returncode, text.stderr) == (0, "")
    flaws = json.loads(document.stdout)["flaws"]
    assert all(flaw["reason"] in text.stdout for flaw in flaws)
    return {(flaw["check"], flaw["channel"]): flaw["spans"] for flaw in flaws}


@pytest.fixture
def signals():
    u, y = clean()
    y[700], y[900:905], y[1500:1600] = -9999, np.nan, y[1500]
    return {"u": u, "y": y, "loud": np.minimum(clean(1)[1], 0.5), "setpoint": np.repeat([1.0, 3, 2, 4, 2.5], 600)}


def test_a_pair(cli, signals):
    expected = {("gaps", None): [[900, 905]], ("outliers", None): [[700, 701], [1500, 1600]]}
    assert inspected(cli, {name: signals[name] for name in "uy"}) == expected
    assert inspected(cli, signals, "--input", "u", "--output", "y") == expected
    assert cli("inspect", "data.csv", "--input", "v", "--output", "y").returncode == 2
    assert inspected(cli, dict(zip("uy", clean(), strict=True))) == {}


def test_each_channel_alone(cli, signals):
    found = inspected(cli, signals)
    assert found.keys() == {("gaps", "y"), ("outliers", "y"), ("clipping", "loud")}
    assert found["outliers", "y"] == [[700, 701], [1500, 1600]]
    assert "The channel 'y' lacks 5 samples" in cli("inspect", "data.csv").stdout


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    "values", [[1, -1], [0] * 300, [1, np.nan, np.nan, 0], [9.9e37] * 50, [1e30, -1e30] * 40, [0] * 99 + [1]]
)
def test_nothing_to_work_with(cli, values, count):
    inspected(cli, dict.fromkeys("uyz"[:count], values))


def test_a_screen_that_fails_does_not_hide_the_others(cli, signals, monkeypatch):
    monkeypatch.setattr(Outliers, "before", lambda *_: 1 / 0)
    assert ("gaps", None) in inspected(cli, {name: signals[name] for name in "uy"})
