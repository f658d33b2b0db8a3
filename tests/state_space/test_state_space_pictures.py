"""What the summary and the report show of a state-space model."""

import re

import numpy as np
import pytest

import pwhkit
from outputs.models import HOSTILE
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.state_space import StateSpace
from pwhkit_plugins.state_space.pictures import curve_bands, response_bands
from pwhkit_plugins.state_space.tables import mode_errors, modes_table
from state_space.test_state_space_model import drawn

RATE, FREQUENCY, DAMPING = 1000, 120, 0.1
POLE = np.exp(2 * np.pi * FREQUENCY / RATE * (-DAMPING + 1j * np.sqrt(1 - DAMPING**2)))
SPRING = StateSpace(
    a=[[2 * POLE.real, -(abs(POLE) ** 2)], [1, 0]],
    b=[[0.2, 0.1, -0.2], [0, 0.1, 0]],
    c=[[1, 0], [1, 0]],
    d=np.zeros((2, 3)),
    nonlinearities=[Polynomial(degrees=(2, 3), coefficients=(0.03, 0.03))],
    sample_rate=RATE,
)


def measured(seed):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1.5, 1.5, (1000, 2))
    y = SPRING.simulate(u) + rng.normal(0, 0.03, len(u))
    return pwhkit.Record(u=u, y=y, sample_rate=RATE, input_name=(HOSTILE, "force"))


@pytest.fixture(scope="module")
def result():
    return pwhkit.identify(measured(0), model=SPRING)


def test_standard_errors_of_a_mode_match_the_scatter_of_fits(result):
    fits = [pwhkit.refine(SPRING, measured(seed)).system.modes()[0][:2] for seed in range(1, 13)]
    scatter = np.sqrt(np.mean(np.square(np.subtract(fits, (FREQUENCY, DAMPING))), axis=0))
    np.testing.assert_allclose(np.log(mode_errors(result.system, result.uncertainty)[0] / scatter), 0, atol=0.6)


def test_the_summary_gives_the_mode_with_its_errors(result):
    found = re.search(r"(\S+) ± (\S+) Hz, damping (\S+) ± (\S+) %", result.summary())
    frequency, frequency_error, damping, damping_error = map(float, found.groups())
    assert abs(frequency - FREQUENCY) < 4 * frequency_error < 1
    assert abs(damping - 100 * DAMPING) < 4 * damping_error < 1


def test_response_bands_equal_those_of_plain_differences(result):
    cycles, model = np.array([0.01, 0.12, 0.4]), result.system
    gain, phase = response_bands(model, result.uncertainty, cycles)
    for band, part in ((gain, np.abs), (phase, np.angle)):
        plain = result.uncertainty.band(lambda other, part=part: part(other.frequency_response(cycles * RATE)))
        np.testing.assert_allclose(np.exp(1j * band.estimate), np.exp(1j * plain.estimate))
        np.testing.assert_allclose(band.upper - band.lower, plain.upper - plain.lower, rtol=1e-4)


def test_a_response_has_the_integrators_and_not_the_delay():
    model, cycles = drawn(2, 3, integrations=1, delay=4), np.geomspace(1e-3, 0.4, 20)
    gain, phase = response_bands(model, None, cycles)
    expected = model.replace(delay=0).frequency_response(cycles)
    np.testing.assert_allclose(gain.estimate * np.exp(1j * phase.estimate), expected)


def test_a_curve_is_drawn_through_rest_over_its_range_with_a_band(result):
    (z,), whole, departure = curve_bands(result.system, result.uncertainty)
    assert np.interp(0, z, whole.estimate[0]) == pytest.approx(0, abs=1e-4)
    np.testing.assert_allclose(z[[0, -1]] + result.system.bias, result.system.curve_ranges[0])
    np.testing.assert_allclose(np.polyfit(z, departure.estimate[0], 1), 0, atol=1e-12)
    assert 0 < np.median(whole.upper - whole.lower) < 0.3 * np.ptp(departure.estimate)


def test_the_report_has_every_section_and_keeps_names_as_text(result, tmp_path):
    page = pwhkit.report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"<h2>{heading}</h2>" in page for heading in ("Modes", "Frequency response", "Nonlinearities"))
    assert re.search(r"± \S+ Hz", page)
    assert "<script>" not in page


def test_each_pair_of_channels_and_each_curve_has_its_panels():
    model = drawn(4, 2, delay=2, integrations=1)
    figures = [exhibit.figure for exhibit in model.exhibits(None, (), None) if exhibit.figure]
    titles = {axes.get_title("left") for figure in figures for axes in figure.axes}
    assert titles >= {f"u{i} → y{o}" for i in range(1, 5) for o in (1, 2)} | {f"Nonlinearity {r}" for r in range(1, 5)}
    words = {text.get_text() for text in pwhkit.plots.block_diagram(model).axes[0].texts}
    assert words >= {"u4", "y2", "delay\n2", "running\nsum × 1", "nonlinearity 4", "spline"}


@pytest.mark.parametrize("a", [[[0, 0], [1, 0]], [[1, 0], [0, -0.5]], [[0, -1], [1, 0]]], ids=["fir", "sum", "ringing"])
@pytest.mark.filterwarnings("error")
def test_poles_at_zero_or_on_the_circle_and_a_dead_input_are_shown(a):
    model = StateSpace(a=a, b=[[1, 0], [0, 0]], c=[[1, 1]], d=[[0, 0]])
    assert not re.search("nan|inf", str(modes_table(model, None)))
    assert model.diagram().axes
    assert len(list(model.exhibits(None, (), None))) == 2
