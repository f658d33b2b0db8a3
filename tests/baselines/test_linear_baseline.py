import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit import Record
from pwhkit_plugins.baselines import search
from pwhkit_plugins.baselines.linear import fit_linear
from pwhkit_plugins.baselines.regression import fit_arx, fit_fir

LOW_PASS = signal.butter(2, 0.1)


def white(samples, seed=0):
    return np.random.default_rng(seed).normal(size=samples)


def steps(samples, hold, seed=0):
    return np.repeat(white(samples // hold + 1, seed), hold)[:samples]


def lag(u, time_constant):
    pole = np.exp(-1 / time_constant)
    return signal.lfilter([0, 1 - pole], [1, -pole], u)


def noisy(y, level):
    return y + level * y.std() * white(len(y), 99)


def error(system, u, y):
    """Return the relative error of a free run over the last third, which no test fits."""
    return np.mean((system.simulate(u) - y)[-len(u) // 3 : -100] ** 2) ** 0.5 / y.std()


def test_the_fir_taps_are_those_of_a_plain_regression():
    u = signal.lfilter([1], [1, -0.7], white(900))
    y = noisy(signal.lfilter([0, 0, 0, 1, -2, 0.5], 1, u), 1e-3) + 0.3  # so little noise that the ridge vanishes
    block = fit_fir([Record(u=u, y=y)[:500], Record(u=u, y=y)[500:]], 20)
    times = np.r_[19:500, 519:900]
    columns = np.column_stack([*(u[times - k] for k in range(3, len(block.b))), np.ones(len(times))])
    assert block.delay == 3
    assert block.taps == pytest.approx(np.linalg.lstsq(columns, y[times], rcond=None)[0][:-1], abs=2e-7)


def test_arx_finds_the_order_and_coefficients_of_an_arx_process():
    u, b, a = white(5_000), [0, 0, 1, 0.5, -0.3], [1, -1.5, 0.7]
    y = signal.lfilter(b, a, u) + 0.05 * signal.lfilter([1], a, white(5_000, 1))
    block = fit_arx([Record(u=u, y=y)], 2)
    assert [*block.b, *block.a] == pytest.approx([*b, *a], abs=0.01)


def test_modes_that_ring_through_a_short_record():
    u = signal.lfilter(*signal.butter(6, 0.6), white(4_000))
    y = sum(signal.lfilter([0, np.sin(w)], [1, -2 * 0.996 * np.cos(w), 0.996**2], u) for w in (0.3, 0.8, 1.3))
    assert error(fit_linear([Record(u=u, y=noisy(y, 0.03))[1_000:1_700]]), u, y) < 0.02


def test_a_slow_plant_with_dead_time_offsets_and_drift():
    u = steps(3_000, 70)
    y = 40 + lag(np.roll(u, 25), 50)
    drift = 0.2 * y.std() * np.linspace(-1, 1, len(y))
    system = fit_linear([Record(u=u + 5, y=noisy(y, 0.03) + drift)[1_000:2_000]])
    assert error(system, u + 5, y) < 0.1
    assert system.parameter_count <= 8


def test_a_time_constant_of_thousands_of_samples_in_a_million():
    u = steps(1_500_000, 4_000)
    y = lag(u, 2_000)
    assert error(fit_linear([Record(u=u, y=noisy(y, 0.1))[:1_000_000]]), u, y) < 0.005


def test_clipped_audio_with_pauses_is_fitted_as_well_as_by_its_own_filters():
    u = lag(white(60_000), 10) * np.tile(np.r_[np.exp(-np.arange(4_000) / 1_500), np.zeros(2_000)], 10)
    band = signal.butter(2, [60, 5_000], "band", fs=48_000, output="sos")
    y, clean = (np.roll(signal.sosfilt(band, x), 150) for x in (np.tanh(20 * u), u))
    reference = np.sqrt(1 - np.corrcoef(y[40_000:], clean[40_000:])[0, 1] ** 2) * y[40_000:].std() / y.std()
    assert error(fit_linear([Record(u=u, y=y)[:40_000]]), u, y) < 1.1 * reference


@pytest.mark.parametrize("device", [lambda u: signal.lfilter(white(150, 1), 1, u), lambda u: lag(np.tanh(20 * u), 3)])
def test_the_gain_stays_modest_in_bands_that_the_input_leaves_empty(device):
    u = signal.sosfilt(signal.butter(10, 0.03, output="sos"), white(5_000))
    y = device(u)
    system = fit_linear([Record(u=u, y=noisy(y, 0.03))[1_000:]])
    assert system.simulate(u.std() * white(5_000, 2)).std() < 10 * y.std()


def test_a_large_gain_that_the_data_support_is_kept():
    u = lag(white(15_000), 100)
    y = np.diff(u, prepend=0)
    assert error(fit_linear([Record(u=u, y=noisy(y, 0.1))[:10_000]]), u, y) < 0.005


@pytest.mark.parametrize(
    ("delay", "guess"), [(3_000, 3_000), (3_000, 0), (0, 3_000), (40, 10**6), (-7, -5), (-900, -900)]
)
def test_the_delay_is_found_whatever_the_guess(delay, guess):
    u = white(15_000)
    y = np.roll(signal.lfilter(*LOW_PASS, u), delay)
    beside = pwhkit.System.from_taps([[1]], [[1]], [[1]], (2,)).delayed(guess)
    system = pwhkit.plugin("baseline", "linear").fit([Record(u=u, y=noisy(y, 0.05))[:9_000]], beside)
    assert np.std((system.simulate(u) - y)[10_000:14_000]) < 0.01 * y.std()


def test_records_of_any_length_share_one_model():
    u = 3 + steps(6_000, 10)
    y = lag(u, 30) - 7
    whole = Record(u=u, y=noisy(y, 0.05))
    records = [whole[first : first + 150] for first in range(200, 4_000, 200)] + [whole[50:53]]
    assert error(fit_linear(records), u, y) < 0.02


def test_a_record_shorter_than_the_baseline_does_not_stop_the_assessment():
    u = white(4_060)
    whole = Record(u=u, y=u + 0.2 * u**2 + 0.5 * np.roll(u, 150))
    with pytest.warns(pwhkit.PwhkitWarning, match="A linear model fits better"):
        result = pwhkit.identify([whole[:4_000], whole[4_000:]], branches=1, memory=(1, 1), degrees=(1, 2))
    assert result.diagnostics.linear_model.span >= 150


def test_a_short_response_needs_no_rational_fit_but_a_faint_slow_tail_gets_one(monkeypatch):
    u, fits = white(15_000), []
    monkeypatch.setattr(search, "fit_arx", lambda *given: fits.append(given) or fit_arx(*given))
    y = signal.lfilter(white(21, 1), 1, u)
    assert fit_linear([Record(u=u, y=noisy(y, 0.5))[:10_000]]).is_fir
    assert not fits
    y = u + 6 * lag(u, 500)
    assert error(fit_linear([Record(u=u, y=noisy(y, 0.5))[:10_000]]), u, y) < 0.06


INPUTS = {
    "white": white,
    "binary": lambda n: np.sign(steps(n, 5)),
    "sine": lambda n: np.sin(0.3 * np.arange(n)),
    "step": lambda n: 1.0 * (np.arange(n) > n // 3),
    "constant": np.ones,
}
OUTPUTS = {
    "low-pass": lambda u: 1e6 + noisy(signal.lfilter(*LOW_PASS, u), 0.1),
    "integrator": np.cumsum,
    "unstable": lambda u: signal.lfilter([1e-9], [1, -1 - 5 / len(u)], u),
    "unrelated": lambda u: np.cumsum(white(len(u), 5)),
}


@pytest.mark.parametrize("samples", [20, 400])
@pytest.mark.parametrize("source", INPUTS)
@pytest.mark.parametrize("device", OUTPUTS)
def test_the_model_is_stable_and_no_worse_than_a_constant(samples, source, device):
    u = INPUTS[source](samples)
    y = OUTPUTS[device](u)
    system = fit_linear([Record(u=u, y=y)])
    assert system.branches[0].front.is_stable
    assert pwhkit.validate(system, u, y, skip=samples // 10).rmse <= 1.001 * y[samples // 10 :].std()


@pytest.mark.parametrize("samples", [1, 2, 9, 300])
def test_a_constant_output_gives_that_constant(samples):
    u = white(samples)
    assert fit_linear([Record(u=u, y=np.full(samples, 2.5))]).simulate(u) == pytest.approx(2.5)
