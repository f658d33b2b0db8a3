import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import pwhkit
from pwhkit_plugins.averagers._finding import find_period
from pwhkit_plugins.averagers.periods import average_periods
from selection.devices import clipper, error, quadratic

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def repeated(device, period, samples, noise=0.05):
    rng = np.random.default_rng(period)
    u = np.resize(rng.normal(size=period), samples)
    return pwhkit.Record(u=u, y=device(u) + rng.normal(0, noise, samples))


@given(st.integers(256, 700), st.floats(3, 6), st.booleans())
def test_the_period_is_found(period, count, binary):
    u = repeated(np.sign, period, int(period * count)).u
    assert find_period([pwhkit.Record(u=np.sign(u) if binary else u, y=u)]) == period


def test_silence_and_near_repeats_are_not_periods():
    u = repeated(np.sign, 300, 3000).u
    for other in (np.append(u[:100], np.zeros(2900)), np.append(u[:-1], 9.0)):
        assert find_period([pwhkit.Record(u=other, y=u)]) is None


@pytest.mark.parametrize("count", [2, 5])
def test_a_transient_is_left_out_of_the_average_and_the_noise(count):
    record = repeated(slow, 600, 600 * count)
    averaged = average_periods([record], 600, lead_in=10)
    assert np.std(averaged.records[0].y - slow(np.tile(record.u, 2))[-610:]) < 0.06
    assert averaged.noise_variance == pytest.approx(0.05**2, rel=0.2)


def test_a_repeating_input_is_averaged_unasked():
    result = pwhkit.identify(repeated(clipper, 512, 512 * 8 + 100))
    assert result.diagnostics.search.noise_variance == pytest.approx(0.05**2, rel=0.1)
    assert error(result, clipper) < 0.02


def test_a_given_period_and_delay_with_all_sizes_given():
    def device(u):
        return np.append(np.zeros(30), quadratic(u))[: len(u)]

    result = pwhkit.identify(
        repeated(device, 100, 2000), period=100, delay=30, branches=1, memory=(2, 3), degrees=(1, 2)
    )
    assert result.system.branches[0].front.delay == 30
    assert error(result, device) < 0.01


@pytest.mark.parametrize(("period", "message"), [(301, "does not repeat"), (700, "does not fit twice")])
def test_a_wrong_period_is_refused(period, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.identify(repeated(clipper, 300, 1200), period=period)


def slow(u):
    return signal.lfilter([1], [1, -0.97], u + 3)


def spoil(y, kind, periods):
    rng, y = np.random.default_rng(1), y.copy().reshape(-1, 400)
    for number in periods:
        if kind == "spike":
            y[number, 100 + 37 * (number % 7)] = -9999
        elif kind == "dropout":
            y[number, 150:230] = 50
        else:
            y[number] += rng.normal(0, 0.15, 400) if kind == "noisy" else 1.0
    return y.ravel()


@pytest.mark.parametrize("kind", ["spike", "dropout", "noisy", "shifted"])
@pytest.mark.parametrize(("count", "periods"), [(20, [19]), (20, [0]), (20, [3, 9, 18, 19]), (4, [3]), (3, [2])])
def test_a_glitch_costs_only_its_samples(kind, count, periods):
    settled = repeated(quadratic, 400, 400 * (count + 1))[400:]
    truth = quadratic(np.tile(settled.u[:400], 2))[400:]
    averaged = average_periods([settled.replace(y=spoil(settled.y, kind, periods))], 400, lead_in=0)
    used = count - len(periods) * (kind in ("noisy", "shifted"))
    assert averaged.note.startswith(f"Averaged {used} periods")
    assert "leaving out" in averaged.note
    assert np.sqrt(np.mean((averaged.records[0].y - truth) ** 2)) < 1.2 * 0.05 / used**0.5
    assert averaged.noise_variance == pytest.approx(0.05**2, rel=0.2)


@pytest.mark.parametrize("count", [2, 3, 8])
def test_a_transient_and_a_glitch_in_the_last_period(count):
    record = repeated(slow, 600, 600 * count)
    y = record.y.copy()
    y[-50] = 1e4
    averaged = average_periods([record.replace(y=y)], 600, lead_in=0)
    assert f"1 with a transient and {2 if count == 3 else 1} sample" in averaged.note  # two that disagree both go
    assert averaged.noise_variance == pytest.approx(0.05**2, rel=0.25)
    assert np.abs(averaged.records[0].y - slow(np.tile(record.u, 3))[-600:]).max() < 0.2


@pytest.mark.parametrize("pole", [0.0, 0.9])
@pytest.mark.parametrize("count", [2, 3, 4, 7, 20])
def test_plain_noise_loses_nothing(count, pole):
    u = repeated(np.sign, 1000, 1000 * count).u
    y = u + signal.lfilter([0.01], [1, -pole], np.random.default_rng(count).normal(size=len(u)))
    averaged = average_periods([pwhkit.Record(u=u, y=y)], 1000, lead_in=0)
    assert averaged.records[0].y == pytest.approx(y.reshape(count, -1).mean(axis=0))
    assert averaged.noise_variance == pytest.approx(y.reshape(count, -1).var(axis=0, ddof=1).mean())


def test_a_sparse_input_at_a_wrong_period_is_no_set_of_glitches():
    u = np.resize(np.eye(1, 300).ravel(), 3000)
    with pytest.raises(pwhkit.PwhkitError, match="does not repeat"):
        average_periods([pwhkit.Record(u=u, y=u)], 290, lead_in=0)


SIZES = {"branches": 1, "memory": (2, 3), "degrees": (1, 2)}


def test_a_glitch_without_screens():
    record = repeated(quadratic, 400, 8000)
    result = pwhkit.identify(record.replace(y=spoil(record.y, "spike", [19])), **SIZES, screens="none")
    assert result.diagnostics.search.noise_variance == pytest.approx(0.05**2, rel=0.1)
    assert error(result, quadratic) < 0.01


@pytest.mark.parametrize("period", [None, 400])
@pytest.mark.parametrize("flaw", ["spike", "output gap", "input gaps", "drift"])
def test_a_flawed_periodic_record(flaw, period):
    record = repeated(quadratic, 400, 4000)
    u, y = record.u.copy(), record.y.copy()
    if flaw == "spike":
        y[3900] += 5
    elif flaw == "output gap":
        y[2100:2900] = np.nan
    elif flaw == "input gaps":
        u[:3] = u[777] = u[1500:1900] = u[-5:] = np.nan
    else:
        y += np.linspace(-1, 0, len(y))
    result = pwhkit.identify(u, y, **SIZES, period=period)
    assert result.verdict.good
    assert "of 400 samples" in result.diagnostics.search.notes[0]
    assert result.diagnostics.search.noise_variance == pytest.approx(0.05**2, rel=0.1)
    assert error(result, quadratic) < 0.01
