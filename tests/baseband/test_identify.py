"""Simulated amplifiers, from records to a predistorter."""

import json

import numpy as np
import pytest
from scipy import signal

import pwhkit
from baseband.amplifiers import carrier, measured, nmse_db, noise, run_c, saleh
from pwhkit.numerics import acpr
from pwhkit_plugins.baseband import Baseband, GeneralizedMemoryPolynomial, MemoryPolynomial
from pwhkit_plugins.baseband.subset import Subset

FRESH = carrier(3000, seed=9, peak=0.95)
QUICK = "baseband:effort=0.1"


@pytest.fixture(scope="module")
def record():
    u, y = measured(saleh, 2000)
    return pwhkit.Record(u=u, y=y, sample_rate=100e6)


@pytest.fixture(scope="module")
def result(record):
    return pwhkit.identify(record, baseline="memory-polynomial")


def test_an_amplifier_is_found_and_beats_the_memory_polynomial(result):
    assert isinstance(result.system, Baseband)
    assert (result.verdict.status, result.verdict.behaviour) == ("good", "nonlinear")
    error, rival = (nmse_db(m.simulate(FRESH), saleh(FRESH)) for m in (result.system, result.diagnostics.linear_model))
    assert error < min(-60, rival - 6)
    assert result.system.parameter_count < 60
    assert not result.diagnostics.search.notes
    assert "memory polynomial" in result.summary()
    assert "linear model" not in result.summary()


def test_the_band_covers_the_truth_and_a_file_holds_all(result, tmp_path):
    result.save(tmp_path / "amplifier.json")
    stored = pwhkit.load(tmp_path / "amplifier.json")
    assert stored == result
    band, truth = stored.uncertainty.simulate(FRESH[:1000]), saleh(FRESH[:1000]).real
    assert np.mean((band.lower.real < truth) & (truth < band.upper.real)) > 0.7


def slow_sag(u):
    return u * (1 - 0.5 * signal.lfilter([0.05], [1, -0.95], abs(u) ** 2))


def early(u):
    return saleh(np.fft.ifft(np.fft.fft(u) * np.exp(2j * np.pi * 40.4 * np.fft.fftfreq(len(u)))))


@pytest.mark.parametrize(
    "device",
    [
        lambda u: 1e3 * saleh(u + 0.03j * u.conj() + 0.02),
        lambda u: u + 0.4j * np.maximum(abs(u) - 0.45, 0) * np.exp(1j * np.angle(u)),
        lambda u: saleh(u) + 0.03 * np.roll(saleh(u), 60),
        slow_sag,
        early,
    ],
    ids=["imbalance", "kink", "echo", "sag", "early"],
)
def test_each_impairment_is_found(device):
    u, y = measured(device, 2200, snr_db=45)
    system = pwhkit.identify(u[100:-100], y[100:-100], selector=QUICK, screens="none").system
    assert nmse_db(system.simulate(FRESH), device(FRESH), edge=200) < -50


def test_the_model_stays_tame_outside_the_band_of_its_input():
    """The output holds a trace of the input's faint sidebands, which only an enormous gain could fit."""
    rng = np.random.default_rng(0)
    faint = signal.lfilter([1, -2, 1], 1, noise(rng, 2000))
    u = signal.lfilter(signal.firwin(201, 0.3, window=("kaiser", 12)), 1, carrier(2200))[200:] + 1e-6 * faint
    y = saleh(u) + 1e-3 * faint + 3e-3 * noise(rng, 2000)
    system = pwhkit.identify(u, y, selector=QUICK, screens="none").system
    white = 1e-3 * noise(rng, 2000)
    assert np.std(system.simulate(u + white) - system.simulate(u)) < 5 * white.std()


def test_sizes_that_are_given_are_bounds_and_too_low_an_order_is_doubted(record):
    with pytest.warns(pwhkit.PwhkitWarning, match="nonlinear terms of the input"):
        system = pwhkit.identify(record, branches=1, memory=(0, 2), degrees=(1, 3), delay=0, selector=QUICK).system
    (branch,) = system.branches
    assert system.delay >= 0
    assert (list(branch.front.terms()), branch.envelope.terms()) == ([0], [(0, 0), (0, 2)])
    assert max(branch.back.reach) <= 2


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (50, {}, "needs 100"),
        (500, {"order": (1, 1)}, "order does not"),
        (500, {"nonlinearity": "saturation"}, "spline"),
    ],
)
def test_what_does_not_apply_is_refused(record, samples, options, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.identify(record[:samples], **options)


@pytest.mark.filterwarnings("ignore:The fit is doubtful")
def test_captures_that_cannot_serve_are_named(record):
    u, rng, small = record.u[:800], np.random.default_rng(5), {"degrees": (1,), "selector": QUICK, "screens": "none"}
    assert pwhkit.identify(u, noise(rng, 800), **small).verdict.behaviour == "noise"
    turning = u * np.exp(1j * np.radians(np.linspace(0, 10, 800)))
    assert "frequency offset" in pwhkit.identify(u, turning, **small).summary()
    steady = u / abs(u)
    assert "hardly varies" in pwhkit.identify(steady, steady + 0.01 * noise(rng, 800), **small).summary()


def test_the_polynomials_recover_their_own_kind():
    u = noise(np.random.default_rng(0), 800)
    aligned = 2 * u + 0.1j * np.roll(u * abs(u) ** 2, 1) + 0.05 * np.roll(u * abs(u), -1) + 0.3
    crossed = aligned + 0.1 * u * np.roll(abs(u), 1) ** 2
    sizes = {"order": 3, "memory": 1, "lookahead": 1}
    for baseline, y, terms in (
        (MemoryPolynomial(**sizes), aligned, 9),
        (GeneralizedMemoryPolynomial(**sizes, cross_lags=1), crossed, 21),
    ):
        model = baseline.fit([pwhkit.Record(u=u, y=np.roll(y, 7))])
        assert nmse_db(model.simulate(u), np.roll(y, 7)) < -150
        assert (model.parameter_count, model.main_delay) == (2 * terms + 2, 7)


def test_stepwise_gains_are_those_of_separate_regressions():
    rng = np.random.default_rng(0)
    design, terms = rng.normal(size=(200, 7)) + rng.normal(size=(200, 1)), [[0, 1], [2], [3, 4], [5, 6]]
    y = design @ [1, 2, 0, 0, 0, 3, 0] + 0.1 * rng.normal(size=200)

    def left(*chosen):
        return 0.5 * np.linalg.lstsq(design[:, [place for term in chosen for place in terms[term]]], y)[1][0]

    subset = Subset(design.T @ design, -design.T @ y, np.zeros(7), terms, ridge=0)
    subset.toggle(0, 1)
    both = left(0, 1)
    assert subset.gains() == pytest.approx([left(1) - both, left(0) - both, both - left(0, 1, 2), both - left(0, 1, 3)])
    subset.step(0.1, np.ones(4, bool))
    assert subset.solution == pytest.approx([1, 2, 0, 0, 0, 3, 0], abs=0.03)
    assert subset.chosen.tolist() == [True, False, False, True]


def test_acpr_is_the_ratio_of_known_tones():
    times = np.arange(8192) / 100e6
    tones = sum(size * np.exp(2j * np.pi * at * times) for size, at in ((1, 3e6), (0.01, -22e6), (0.001, 27e6)))
    assert acpr(tones, 18e6, 20e6, sample_rate=100e6) == pytest.approx((-40, -60), abs=0.01)
    for width, message in ((20e6, "no sample rate is known"), (1e-4, "too narrow"), (-1, "positive")):
        with pytest.raises(pwhkit.PwhkitError, match=message):
            acpr(tones, width)


def test_validation_and_the_report_show_what_the_field_reads(result, tmp_path):
    record, options = pwhkit.Record(u=FRESH, y=saleh(FRESH)), {"channel_width": 20e6, "channel_spacing": 24e6}
    figures = pwhkit.validate(result, record, options=options).figures
    lower = acpr(record.y, 0.2, 0.24)[0]
    assert [figures[f"ACPR {name}, lower (dB)"] for name in ("measured", "modelled")] == pytest.approx(
        [lower] * 2, abs=0.5
    )
    assert figures["ACEPR, upper (dB)"] < -60
    page = pwhkit.report(result, tmp_path / "report.html", record, options=options).read_text()
    assert all(words in page for words in ("AM/AM and AM/PM", "Spectra", "ACPR measured", "a memory polynomial"))


def test_the_command_gives_a_predistorter_whose_c_code_makes_the_true_amplifier_linear(result, cli, tmp_path):
    result.save(tmp_path / "amplifier.json")
    typical, wanted = (carrier(samples, seed, rms=0.2, peak=0.5) for samples, seed in ((1500, 3), (2000, 4)))
    np.savetxt(tmp_path / "u.csv", typical.view(float).reshape(-1, 2), delimiter=",", header="I,Q", comments="")
    options = ["--gain", "1.9+0.2j", "--peak", "0.9", "--selector", QUICK, "-o", "before.json", "--json"]
    done = cli("predistort", "amplifier.json", "u.csv", *options)
    assert json.loads(done.stdout)["verdict"]["status"] == "good"
    before = pwhkit.load(tmp_path / "before.json")
    drive = np.roll(run_c(pwhkit.export(before, tmp_path / "amp.c", to="c"), wanted)[0], before.system.delay)
    assert nmse_db(saleh(drive), (1.9 + 0.2j) * wanted) < -50 < -30 < nmse_db(saleh(wanted), (1.9 + 0.2j) * wanted)
