"""Predistorters of a real device, judged through the true device, from Python and from the command line."""

import json

import numpy as np
import pytest
from scipy import signal

import pwhkit
from authoring.tools import write_csv
from outputs.models import INPUT
from outputs.test_c import STEPPER, run

SMALL = {"branches": 1, "memory": (1, 0), "degrees": (1, 3, 5, 7)}  # sizes that are given spare the search


def speaker(u):
    """A soft curve, then a lag and a delay."""
    return signal.lfilter([0, 0, 0, 0.6], [1, -0.4], u - 0.15 * u**3)


def music(seed, samples=1000):
    return np.clip(signal.lfilter([0.15], [1, -0.8], np.random.default_rng(seed).normal(size=samples)), -0.6, 0.6)


@pytest.fixture(scope="module")
def device():
    u = np.random.default_rng(0).uniform(-1.2, 1.2, 1000)
    y = speaker(u) + np.random.default_rng(1).normal(0, 1e-4, 1000)
    branch = pwhkit.Branch(
        front=pwhkit.Filter(b=[0, 0, 0, 1]),
        nonlinearity={"kind": "polynomial", "degrees": (1, 3), "coefficients": (1, 0)},
        back=pwhkit.Filter(b=[0.5], a=[1, -0.5]),
    )
    record = pwhkit.Record(u=u, y=y, input_name="drive", input_unit="V", output_name="cone", sample_rate=8000)
    return pwhkit.refine(pwhkit.System(branches=[branch]), record).result


@pytest.fixture(scope="module")
def limited(device):
    return pwhkit.predistort(device, music(2), gain=0.7, peak=0.8, **SMALL)


def test_the_pair_is_a_plain_gain(limited):
    u = music(3)
    assert np.std((speaker(limited.system.simulate(u)) - 0.7 * u)[20:-20]) < 1e-3 * u.std()
    assert limited.verdict.good
    assert limited.system.delay == -3
    assert (limited.system.output_name, limited.system.output_unit, limited.system.sample_rate) == ("drive", "V", 8000)
    assert [finding.check for finding in limited.verdict.findings] == ["linearization", "device-model", "latency"]


def test_the_peak_holds_for_any_input_also_in_a_file_and_in_c(limited, tmp_path):
    limited.save(tmp_path / "before.json")
    stored = pwhkit.load(tmp_path / "before.json")
    expected = pwhkit.Simulator(limited.system).simulate(INPUT)
    assert abs(expected).max() == pytest.approx(0.8)
    files = pwhkit.export(stored, tmp_path / "before.c", to="c")
    assert "BEFORE_LATENCY 3 " in files[1].read_text()
    assert np.array(run(files, STEPPER.replace("NAME", "before")).split(), float) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "check", "words"),
    [({"gain": 2.5}, "not-monotonic", "lower gain, below about"), ({"latency": 1}, "no-stable-inverse", "call for 3")],
)
def test_what_cannot_be_done_is_said(device, options, check, words):
    with pytest.warns(pwhkit.PwhkitWarning, match=words):
        result = pwhkit.predistort(device, music(2), **{"gain": 0.7} | options, **SMALL)
    assert check in [finding.check for finding in result.verdict.doubts]
    assert -result.system.delay <= options.get("latency", np.inf)


@pytest.mark.parametrize(
    ("u", "options", "message"),
    [
        (music(0), {"gain": 0}, "other than zero"),
        (music(0), {"gain": 1j}, "real number"),
        (music(0), {"latency": -1}, "latency"),
        (music(0), {"delay": 1}, "give latency"),
        (music(0, 50), {}, "at least 206 samples"),
        (np.ones(500), {}, "one that varies"),
    ],
)
def test_bad_input_is_refused(device, u, options, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.predistort(device, u, **options)


def test_the_command_inverts_a_file(device, cli, tmp_path):
    device.save(tmp_path / "speaker.json")
    wanted = 0.7 * music(4)
    write_csv(tmp_path / "wanted.csv", pwhkit.Record(u=0 * wanted, y=wanted))
    assert cli("invert", "speaker.json", "wanted.csv", "--output", "y", "-o", "drive.csv").returncode == 0
    drive = pwhkit.read_channels(tmp_path / "drive.csv")[-1]
    assert (drive.name, drive.unit) == ("drive", "V")
    assert speaker(drive.values)[20:] == pytest.approx(wanted[20:], abs=1e-3)

    done = cli("invert", "speaker.json", "wanted.csv", "--output", "y", "--peak", "-0.1,0.2", "--json")
    printed = json.loads(done.stdout)
    assert (min(printed["u"]), max(printed["u"])) == pytest.approx((-0.1, 0.2))
    assert "beyond -0.1 to 0.2" in printed["warnings"][0]
    assert "cannot be reached" in done.stderr
    assert "--peak takes a number" in cli("invert", "speaker.json", "wanted.csv", "--peak", "high").stderr
