"""Flaws and periods in records of several channels, or complex ones."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from channels.devices import Amplifier, Mixer, detuned, measure, noise
from pwhkit._pipeline import screening

NAMES = {"input_name": ("a", "b"), "output_name": ("x", "p"), "output_unit": ("m", "Pa")}
TIMES = np.arange(2000)


def spoil(record, signal, channel, change):
    values = np.array(getattr(record, signal))
    values[:, channel] = change(values[:, channel])
    return record.replace(**{signal: values})


def put(places, value):
    return lambda x: np.where(np.isin(TIMES, places), value, x)


def error_of(result, truth):
    u = measure(truth, 500, seed=9).u
    return np.abs(result.system.simulate(u) - truth.simulate(u))[50:].max()


@pytest.mark.parametrize(
    ("check", "signal", "channel", "change", "words"),
    [
        ("gaps", "y", 1, put(range(500, 520), np.nan), "The output p lacks 20 samples, at 500:520"),
        ("gaps", "u", 0, put([700, 701], np.nan), "The input a lacks 2 samples"),
        ("outliers", "y", 0, put([300, 900], -9999), "The output x has 2 wild samples"),
        ("outliers", "y", 1, lambda y: y + 0.4 * np.isin(TIMES, [300, 900, 1500]), "The output p has 3 wild samples"),
        ("outliers", "u", 1, put([800], 9999), "The input b has 1 wild sample"),
        ("clipping", "y", 0, lambda y: y.clip(-1.3, 1.3), "clipped the output x at"),
        ("drift", "y", 1, lambda y: y + 0.3 * (TIMES / 2000 - 1), "The output p drifts by 0.3"),
        ("hum", "y", 0, lambda y: y + 0.1 * np.sin(0.9 * TIMES), "The output x holds hum"),
    ],
)
def test_a_flaw_is_named_by_its_channel_and_repaired(check, signal, channel, change, words):
    record = spoil(measure(Mixer(), len(TIMES), **NAMES), signal, channel, change)
    result = pwhkit.identify(record, model=detuned(Mixer()))
    flaws = [finding for finding in result.verdict.findings if finding.check in pwhkit._defaults.SCREENS]
    assert [finding.check for finding in flaws] == [check]
    assert words in flaws[0].reason
    assert result.verdict.good
    assert error_of(result, Mixer()) < 0.005
    assert pwhkit.validate(result, record).rmse < 0.011


def test_flaws_of_a_complex_record_are_named_by_part_unless_both_have_them():
    record = measure(Amplifier(), len(TIMES))
    record = record.replace(y=put([40, 41], np.nan * 1j)(record.y + 0.1 * np.exp(-0.7j * TIMES)))
    result = pwhkit.identify(record, model=detuned(Amplifier()))
    checks = [finding.check for finding in result.verdict.findings]
    assert (checks.count("gaps"), checks.count("hum")) == (1, 2)
    assert "The output lacks 2 samples" in str(result.verdict)
    assert "The output (imaginary part) holds hum" in str(result.verdict)
    assert error_of(result, Amplifier()) < 0.01


def test_validation_bridges_gaps_in_one_channel():
    record = spoil(spoil(measure(Mixer(), len(TIMES), **NAMES), "u", 1, put([700], np.nan)), "y", 0, put([90], np.nan))
    found = pwhkit.validate(Mixer(), record)
    assert found.rmse < 0.011
    assert "input b lacks" in str(found.verdict)
    assert "output x lacks" in str(found.verdict)


@pytest.mark.parametrize("model", [Mixer(), Amplifier()], ids=lambda model: model.name)
def test_periods_are_averaged_and_give_the_noise(model):
    rng, (inputs, outputs, is_complex) = np.random.default_rng(0), model.ports
    u = np.concatenate([noise(rng, 300, inputs, is_complex)] * 6)
    y = model.simulate(u) + 0.01 * noise(rng, len(u), outputs, is_complex)
    result = pwhkit.identify(u[300:], y[300:], model=model)
    assert result.diagnostics.search.noise_variance == pytest.approx(1e-4, rel=0.1)
    assert result.verdict.good


def test_a_screen_for_one_channel_declines():
    with pytest.raises(pwhkit.DeclinedError, match="screen 'clock' declines"):
        pwhkit.identify(measure(Mixer(), 200), model=Mixer(), screens=["clock"])


def test_one_descent_follows_the_drift_of_all_outputs(caplog):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(2000, 1))
    y = signal.lfilter([0, 1], [1, -0.5], u, axis=0) * [1, 2, 3] + rng.normal(0, 0.01, (2000, 3))
    with caplog.at_level("INFO", "pwhkit"):
        result = pwhkit.identify(u, y + np.linspace(0, [0.03, -0.03, 0.03], 2000), selector="state-space:states=1")
    assert [repair["check"] for repair in result.recipe.repairs] == ["drift"] * 3
    steps = [message.split()[0] for message in caplog.messages if message.startswith(("Fitting again", "Refining"))]
    assert steps[:4] == ["Fitting"] * 3 + ["Refining"]


def test_a_large_model_is_not_refitted_for_a_small_flaw(caplog, monkeypatch):
    monkeypatch.setattr(screening, "_DEAR", 0)
    rng = np.random.default_rng(0)
    u = rng.normal(size=(4000, 1))
    y = signal.lfilter([0, 1], [1, -0.5], u, axis=0) * [1, 2] + rng.normal(0, 0.01, (4000, 2))
    with caplog.at_level("INFO", "pwhkit"):
        result = pwhkit.identify(u, y + np.linspace(0, [0.015, 0], 4000), selector="state-space:states=1")
    assert [repair["check"] for repair in result.recipe.repairs] == ["drift"]
    assert not any(message.startswith("Refining") for message in caplog.messages)
    assert result.system.modes()[0].pole == pytest.approx(0.5, abs=1e-3)
