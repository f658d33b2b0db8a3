"""Jitter is read as it is, and other uneven or unequal steps are resampled on request."""

import json

import numpy as np
import pytest

import pwhkit
from pwhkit._schema.sampling.time_steps import jittered_steps
from readers.samples import refusal

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")


def wave(times):
    return 3 + np.sin(2 * np.pi * 7 * times) + 0.5 * np.cos(2 * np.pi * 31 * times)


def table(folder, name="data.csv", **columns):
    np.savetxt(folder / name, np.transpose([*columns.values()]), delimiter=",", header=",".join(columns), comments="")
    return folder / name


@pytest.fixture
def simulated(tmp_path):
    steps = 4e-4 * (1.2 + np.sin(np.arange(2000) / 40))
    times = np.insert(np.r_[0, steps.cumsum()], 500, steps[:500].sum())  # with one time twice
    times[500] = times[501]
    return table(tmp_path, time=times, u=wave(times), y=wave(times) ** 2)


@pytest.mark.parametrize("kind", ["late stamps", "a loop that sleeps"])
@pytest.mark.parametrize("count", [60, 20_000])
def test_jitter_needs_no_option_and_hides_no_missing_row(tmp_path, kind, count):
    scatter = np.random.default_rng(0).uniform(-0.15, 0.15, count)
    times = (np.arange(count) + scatter if kind == "late stamps" else np.cumsum(1 + scatter)) / 100
    u = np.random.default_rng(1).normal(size=count)
    record = pwhkit.read(table(tmp_path, time=times, u=u, y=-u))
    np.testing.assert_array_equal(record.u, u)
    assert record.sample_rate == pytest.approx(100, rel=0.02)
    assert any("jitter" in note for note in record.notes)
    kept = np.delete(np.arange(count), [20, 41, 42])
    record = pwhkit.read(table(tmp_path, time=times[kept], u=u[kept], y=-u[kept]))
    assert np.flatnonzero(np.isnan(record.y)).tolist() == [20, 41, 42]


@pytest.mark.parametrize(
    "steps",
    [
        np.repeat([1, 1.1], 200),
        np.repeat([1, 1.1], 200) + np.diff(np.random.default_rng(0).uniform(-0.15, 0.15, 401)),
        1 + 0.3 * np.sin(np.arange(400) / 5),
        np.random.default_rng(0).uniform(0.2, 1.8, 400),
        np.r_[np.ones(200), 3.3, np.ones(200)],
        np.r_[np.ones(200), 0, np.ones(200)],
    ],
    ids=["new rate", "new rate under jitter", "variable step", "random", "broken step", "repeat"],
)
def test_what_is_no_jitter(steps):
    assert jittered_steps(np.r_[0, steps.cumsum()]) is None


def test_a_variable_step(simulated):
    assert "--resample" in refusal(simulated)
    record = pwhkit.read(simulated, resample=500)
    np.testing.assert_allclose(
        record.y, wave(np.arange(len(record)) / 500) ** 2, atol=0.01
    )  # straight lines would be off by 0.03
    assert (record.sample_rate, record.source.resample) == (500, 500)
    with pytest.warns(pwhkit.PwhkitWarning, match="variable step"):
        assert pwhkit.read(simulated, sample_rate=500) == record
    assert pwhkit.read(simulated, resample=500, samples=record[20:90].source.samples) == record[20:90]


def test_the_note_says_what_too_low_a_rate_misses(simulated):
    def missed(rate):
        note = next(note for note in pwhkit.read(simulated, resample=rate).notes if note.startswith("'u' was"))
        return float(note.split("miss ")[1].split()[0])

    assert missed(1000) < 0.1 < 30 < missed(40)


def test_stamps_that_come_in_bursts_still_give_way_to_a_rate(tmp_path):
    u = wave(np.arange(400) / 100)
    with pytest.warns(pwhkit.PwhkitWarning, match="used anyway"):
        record = pwhkit.read(
            table(tmp_path, time=np.cumsum(np.tile([1, 1, 1, 37], 100)) / 1000, u=u, y=-u), sample_rate=100
        )
    np.testing.assert_array_equal(record.u, u)


@pytest.mark.parametrize("rate", [100, 250, 1234.5])
def test_two_files_at_different_rates_and_starts(tmp_path, rate):
    slow, fast = np.arange(1000) / 250, 0.1003 + np.arange(4000) / 960
    hiss = np.sin(2 * np.pi * 400 * fast) * (rate < 800)  # which would alias
    paths = table(tmp_path, "u.csv", time=slow, u=wave(slow)), table(tmp_path, "y.csv", time=fast, y=wave(fast) + hiss)
    assert "--resample 250" in refusal(*paths)
    record = pwhkit.read(*paths, resample=rate)
    inner = slice(len(record) // 5, -len(record) // 5)
    expected = wave(0.1003 + np.arange(len(record)) / rate)[inner]
    np.testing.assert_allclose([record.u[inner], record.y[inner]], [expected, expected], atol=1e-4)
    assert len(record) == int((slow[-1] - fast[0]) * rate) + 1


def test_gaps_stay_gaps(tmp_path):
    times = np.delete(np.arange(1000) / 500, range(400, 410))
    record = pwhkit.read(table(tmp_path, time=times, u=wave(times), y=-wave(times)), resample=250)
    assert set(range(200, 205)) <= set(np.flatnonzero(np.isnan(record.y))) <= set(range(199, 206))
    times = np.r_[np.arange(50), 500.5 + np.arange(50)] / 500
    record = pwhkit.read(table(tmp_path, time=times, u=wave(times), y=-wave(times)), resample=500)
    assert np.flatnonzero(np.isnan(record.y)).tolist() == list(range(50, 501))


def test_what_cannot_be_resampled(tmp_path, simulated):
    assert "positive number" in refusal(simulated, resample=0)
    assert "GB" in refusal(simulated, resample=1e12)
    assert "no two samples" in refusal(simulated, resample=0.1)
    u = wave(np.arange(100) / 100)
    assert "out of order" in refusal(table(tmp_path, time=np.arange(100) % 50, u=u, y=-u), resample=1)
    assert "--sample-rate" in refusal(table(tmp_path, u=u, y=-u), resample=50)
    assert len(pwhkit.read(tmp_path / "data.csv", sample_rate=100, resample=50)) == 50


def test_a_model_remembers_how_its_data_were_resampled(cli, simulated):
    options = ["--branches", 1, "--memory", 1, "--degrees", "1,2", "--screens", "none"]
    assert cli("identify", simulated, "--resample", 200, *options, "-o", "model.json").returncode == 0
    assert cli("identify", "--recipe", "model.json", "-o", "again.json").returncode == 0
    assert pwhkit.load("again.json").system == pwhkit.load("model.json").system
    assert json.loads(cli("validate", "model.json", simulated, "--resample", 200, "--json").stdout)["fit_percent"] > 99
