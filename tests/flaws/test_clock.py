"""Clock drift, and lost or repeated buffers."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from flaws.cases import SAMPLES, SPOILT, TIME, TRUTH, clean, error, finding, flaws, identified
from pwhkit_plugins.nonlinearities import Saturation
from pwhkit_plugins.screens import Clock
from pwhkit_plugins.screens._warp import resampled

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")

DIGITAL = pwhkit.System(
    branches=[
        pwhkit.Branch(
            front=pwhkit.Filter(b=[0.5, 0.5]),
            nonlinearity=Saturation(),
            back=pwhkit.Filter(b=[0.2, 0.2], a=[1, -0.6]),
        )
    ]
)


def smooth(times):
    """A sum of sines is known between its samples, without interpolation."""
    rng = np.random.default_rng(1)
    return np.cos(np.outer(times, rng.uniform(0, 2.5, 300)) + rng.uniform(0, 7, 300)).sum(axis=1) * 0.7 / 150**0.5


def drifting(ppm):
    return smooth(TIME), clean(u=smooth(TIME * (1 - 1e-6 * ppm)))[1]


def spliced(x, at, samples):
    """Lose samples, or repeat them if the number is negative."""
    return np.r_[x[:at], x[at + samples :]]


def shortened(u, y):
    return u[: len(y)], y[: len(u)]


def done(result):
    (repair,) = [repair for repair in result.recipe.repairs if repair["check"] == "timing"]
    return repair


def test_resampling_matches_the_signal_between_its_samples():
    places = np.linspace(100, 900, 777)
    assert resampled(smooth(TIME), places) == pytest.approx(smooth(places), abs=1e-4)


@pytest.mark.parametrize("ppm", [15, -150, 3000])
def test_drift_is_measured_and_repaired(ppm):
    result = identified(*drifting(ppm))
    assert done(result)["ppm"] == [pytest.approx(ppm, abs=1.5)]
    assert "ppm" in finding(result, "timing").reason
    assert result.verdict.good
    assert error(result) < 0.3


def digital(ppm, hum=0.0):
    """A sharp curve that runs on the input's clock, behind a converter."""
    u = 3 * signal.sosfilt(signal.butter(8, 0.25, output="sos"), np.random.default_rng(2).normal(size=SAMPLES))
    fine = signal.resample_poly(DIGITAL.simulate(u), 32, 1, window=("kaiser", 8))
    y = np.interp(TIME * (1 - 1e-6 * ppm), np.arange(len(fine)) / 32, fine)
    return u, y + y.std() * (0.01 * np.random.default_rng(3).normal(size=SAMPLES) + hum * np.sin(0.31 * TIME))


@pytest.mark.parametrize(("ppm", "hum"), [(500, 0.0), (-900, 0.2)])
def test_the_output_is_resampled_for_a_device_on_the_clock_of_its_input(ppm, hum):
    u, y = digital(ppm, hum)
    result = pwhkit.identify(u, y)
    assert done(result)["resample"] == "output"
    assert "The output was resampled" in finding(result, "timing").advice
    assert np.std(result.system.simulate(u) - DIGITAL.simulate(u)) < 0.002 * y.std()
    assert pwhkit.validate(result, u, y).rmse < 0.011 * y.std()


def test_the_input_is_resampled_for_a_device_on_any_clock():
    y = DIGITAL.simulate(2 * smooth(TIME * (1 - 5e-4)))
    result = pwhkit.identify(2 * smooth(TIME), y + 0.01 * y.std() * np.random.default_rng(3).normal(size=SAMPLES))
    assert "resample" not in done(result)
    assert not finding(result, "timing").doubtful


def test_aliases_are_a_doubt_where_the_output_cannot_be_resampled():
    u, y = digital(500)
    y[1000] = np.nan
    result = pwhkit.identify(u, y, screens="clock:ppm=500:resample=output")
    assert "The input was resampled" in finding(result, "timing").advice
    assert finding(result, "timing").doubtful


def test_drift_that_resampling_cannot_undo_is_doubtful():
    u, y = clean()
    result = identified(u, np.interp(TIME * (1 - 1e-3), TIME, y))
    assert finding(result, "timing").doubtful
    assert "one clock" in finding(result, "timing").advice


@pytest.mark.parametrize("samples", [1, 64, -200])
@pytest.mark.parametrize("channel", ["u", "y"])
def test_a_buffer_is_found_and_spliced(channel, samples):
    u, y = clean()
    u, y = shortened(spliced(u, 1300, samples), y) if channel == "u" else shortened(u, spliced(y, 1300, samples))
    result = identified(u, y)
    ((_, at, found),) = done(result)["steps"]
    assert found == (samples if channel == "u" else -samples)
    assert abs(at - 1300) <= abs(found) + 8  # within a repeated buffer, both delays fit
    assert flaws(result) == {"timing"}
    assert result.verdict.good
    assert error(result) < 0.15


def test_several_buffers_and_a_drift():
    u, y = drifting(400)
    result = identified(*shortened(u, spliced(spliced(y, 2000, 16), 900, 32)))
    assert [samples for *_, samples in done(result)["steps"]] == [-32, -16]
    assert done(result)["ppm"] == [pytest.approx(400, abs=5)]
    assert error(result) < 1


@pytest.mark.parametrize("delay", [-40, 150])
def test_a_constant_delay_is_no_flaw_and_hides_none(delay):
    u, y = clean(truth=TRUTH.delayed(delay))
    assert Clock().before([pwhkit.Record(u=u, y=y)], pwhkit.Request.from_arguments()) is None
    result = identified(*shortened(u, spliced(y, 1500, 20)), delay=delay)
    assert [samples for *_, samples in done(result)["steps"]] == [-20]
    assert error(result, TRUTH.delayed(delay)) < 0.15


def test_a_large_step_is_caught_before_any_model_even_behind_a_square():
    u = clean()[0]
    u, y = shortened(u, spliced(signal.lfilter([1, 0.5], 1, signal.lfilter([1, 0.3], 1, u) ** 2), 1000, 128))
    repair = Clock().before([pwhkit.Record(u=u, y=y)], pwhkit.Request.from_arguments())
    assert [samples for *_, samples in repair.details["steps"]] == [-128]


def test_only_the_flawed_record_is_changed():
    u, y = clean(1)
    pairs = [clean(), shortened(u, spliced(y, 700, 9))]
    result = identified([pwhkit.Record(u=u, y=y) for u, y in pairs], None)
    assert [(record, samples) for record, _, samples in done(result)["steps"]] == [(1, -9)]
    assert "record 1" in finding(result, "timing").reason


def test_the_recipe_can_be_set_by_hand():
    u, y = drifting(400)
    u, y = shortened(u, spliced(y, 900, 32))
    found = done(identified(u, y))
    again = identified(u, y, screens=[Clock(ppm=found["ppm"], steps=found["steps"])])
    assert (done(again)["ppm"], done(again)["steps"]) == (found["ppm"], found["steps"])
    assert error(again) < 1
    assert error(identified(*drifting(400), screens="clock:ppm=400")) < 0.3


def test_the_repair_can_be_turned_off():
    result = identified(*drifting(1000), screens="clock:repair=false")
    assert finding(result, "timing").doubtful
    assert not [repair for repair in result.recipe.repairs if repair["check"] == "timing"]


@pytest.mark.parametrize("options", [{"ppm": (1, 2)}, {"ppm": 1e6}, {"steps": [(SAMPLES, 3)]}, {"steps": [(1, 5, 3)]}])
def test_options_must_fit_the_records(options):
    with pytest.raises(pwhkit.PwhkitError, match="record"):
        identified(*clean(), screens=[Clock(**options)])


@pytest.mark.parametrize("name", [*SPOILT["INPUTS"], "sweep", "periodic"])
def test_a_crude_model_of_a_clean_record_shows_no_timing_echo_or_poor_input(name):
    rng = np.random.default_rng(3)
    others = {"sweep": signal.chirp(TIME, 0.002, SAMPLES, 0.3, "log"), "periodic": np.resize(clean()[0][:411], SAMPLES)}
    u = others[name] if name in others else SPOILT["INPUTS"][name](rng, SAMPLES)
    y = SPOILT["device"](rng, "dead zone", "both")(u) + rng.normal(0, 0.003, SAMPLES)
    result = identified(u, y, screens=["none", "clock", "echo", "excitation"], starts=1)
    assert not flaws(result) & {"timing", "excitation"}
    assert "echo" not in str(result.verdict)


@pytest.mark.parametrize("samples", [14, 40, 130, 260])
@pytest.mark.parametrize("output", ["response", "constant", "noise"])
def test_short_and_degenerate_records_pass(samples, output):
    u, y = (part[:samples] for part in clean())
    y = {"response": y, "constant": np.ones(samples), "noise": clean(5)[0][:samples]}[output]
    request, records = pwhkit.Request.from_arguments(), [pwhkit.Record(u=u, y=y)]
    assert Clock().before(records, request) is None
    if output != "constant":
        assert "timing" not in flaws(identified(u, y, memory=(1, 1), degrees=(1, 2), starts=1))


@pytest.mark.parametrize("at", [400, 1400, 2400])
def test_a_splice_leaves_no_wild_samples(at):
    u, y = clean()
    result = identified(*shortened(u, spliced(y, at, 32)))
    assert flaws(result) == {"timing"}
    assert result.verdict.good


def test_a_long_buffer_is_counted_on_the_clock_that_lost_it():
    times = np.arange(12_000)
    u, y = shortened(smooth(times), spliced(clean(u=smooth(times * (1 - 1e-3)))[1], 6_000, 1_500))
    repair = Clock().before([pwhkit.Record(u=u, y=y)], pwhkit.Request.from_arguments())
    assert [samples for *_, samples in repair.details["steps"]] == [-1_500]


def test_a_drift_that_resampling_the_input_cannot_undo_is_doubted():
    """A sharp curve aliases, so the device's response to the resampled input is not its resampled response."""
    rng = np.random.default_rng(0)
    u = SPOILT["INPUTS"]["coloured"](rng, SAMPLES)
    y = signal.lfilter(*signal.butter(1, 0.4), SPOILT["CURVES"]["rectifier"](u))
    y = resampled(y, TIME * (1 - 3e-3)) + rng.normal(0, 0.003 * y.std(), SAMPLES)
    assert finding(pwhkit.identify(u, y, screens="clock:resample=input"), "timing").doubtful
