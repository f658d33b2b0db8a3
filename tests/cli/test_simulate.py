import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import pwhkit
from authoring.tools import write_csv
from channels.devices import Amplifier, Mixer
from pwhkit._io.csv_text import text_cell


def test_standard_output_file_and_json_hold_the_exact_simulation(cli, model, record):
    expected = model.system.simulate(record.u)
    text = cli("simulate", "model.json", "data.csv").stdout
    assert text.startswith("u,y\n")
    np.testing.assert_array_equal(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1), np.c_[record.u, expected])
    assert cli("simulate", "model.json", "data.csv", "-o", "y.csv").stdout == ""
    assert Path("y.csv").read_text() == text
    assert json.loads(cli("simulate", "model.json", "data.csv", "--json").stdout)["y"] == expected.tolist()


def test_the_input_may_stand_alone_or_be_found_by_its_name_in_the_model(cli, model, record):
    np.savetxt("alone.csv", record.u, header="drive", comments="")
    np.savetxt("wide.csv", np.c_[record.y, -record.y, record.u], delimiter=",", header="a,b,u", comments="")
    for file in ("alone.csv", "wide.csv"):
        found = json.loads(cli("simulate", "model.json", file, "--samples", "10:50", "--json").stdout)
        assert found["y"] == model.system.simulate(record.u[10:50]).tolist()


@pytest.mark.parametrize("name", ['=HYPERLINK("x",1)', "+1", "-1+1", "@SUM(A1)", " =1"])
def test_names_stay_text(cli, model, name):
    model.replace(system=model.system.replace(output_name=name)).save("named.json")
    assert next(csv.reader(io.StringIO(cli("simulate", "named.json", "data.csv").stdout))) == ["u", f"'{name}"]


@pytest.mark.parametrize(("name", "cell"), [("a;=1", "a;'=1"), ("\t=1", "\t'=1"), ("a\r=1", "a =1"), ("a-b", "a-b")])
def test_no_formula_starts_inside_a_name(name, cell):
    assert text_cell(name) == cell


@pytest.mark.filterwarnings("always::pwhkit.PwhkitWarning")
def test_another_range_or_rate_is_warned_of_and_an_overflow_is_an_error(cli, model, record):
    model.replace(system=model.system.replace(sample_rate=10)).save("model.json")
    write_csv("loud.csv", pwhkit.Record(u=5 * record.u, y=record.y))
    warned = cli("simulate", "model.json", "loud.csv", "--sample-rate", 20).stderr
    assert "leaves the range" in warned
    assert "fitted at 10 Hz" in warned
    model.replace(system=model.system.rescaled(1e102, 1e3)).save("model.json")
    assert "overflows" in cli("simulate", "model.json", "loud.csv").stderr


@pytest.mark.filterwarnings("always::pwhkit.PwhkitWarning")
def test_another_unit_is_warned_of(cli, model):
    model.replace(system=model.system.replace(input_unit="V")).save("model.json")
    Path("small.csv").write_text("u [mV]\n0.1\n0.3\n0.2\n")
    assert "is in mV" in cli("simulate", "model.json", "small.csv").stderr


@pytest.mark.parametrize("out", ["model.json", "data.csv"])
def test_it_never_overwrites_an_input(cli, model, out):
    before = Path(out).read_bytes()
    assert cli("simulate", "model.json", "data.csv", "-o", out).returncode == 2
    assert Path(out).read_bytes() == before


def test_the_rate_and_units_survive_into_the_file(cli, model):
    model.replace(system=model.system.replace(sample_rate=44100, output_unit="strain")).save("model.json")
    cli("simulate", "model.json", "data.csv", "-o", "y.csv")
    again = pwhkit.read("y.csv")
    assert (again.sample_rate, again.input_name, again.output_name, again.output_unit) == (44100, "u", "y", "strain")


@pytest.mark.parametrize(("names", "timed"), [(("2", "3"), False), (("1", "2"), True)])
def test_column_numbers_from_a_file_of_another_layout_do_not_swap_the_signals(cli, model, record, names, timed):
    model.replace(system=model.system.replace(input_name=names[0], output_name=names[1])).save("model.json")
    np.savetxt("bare.txt", np.c_[np.arange(len(record.u)) / 10, record.u, record.y][:, 1 - timed :])
    assert json.loads(cli("simulate", "model.json", "bare.txt", "--json").stdout)["u"] == record.u.tolist()
    assert json.loads(cli("validate", "model.json", "bare.txt", "--json").stdout)["fit_percent"] > 90


@pytest.mark.filterwarnings("always::pwhkit.PwhkitWarning")
def test_wav_holds_the_output_unclipped(cli, model, record):
    assert "WAV needs a sample rate" in cli("simulate", "model.json", "data.csv", "-o", "y.wav").stderr
    assert "cannot hold 0.5 Hz" in cli("simulate", "model.json", "data.csv", "--sample-rate", 0.5, "-o", "y.wav").stderr
    assert "above full scale" in cli("simulate", "model.json", "data.csv", "--sample-rate", 8000, "-o", "y.WAV").stderr
    (sound,) = pwhkit.read_channels("y.WAV")
    np.testing.assert_array_equal(sound.values, model.system.simulate(record.u).astype("f4"))
    assert sound.sample_rate == 8000


@pytest.mark.parametrize("kind", [Mixer, Amplifier])
def test_several_or_complex_channels_go_through_files_and_back(cli, kind):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(400, 2)) if kind is Mixer else rng.normal(size=(400, 2)) @ [0.5, 0.5j]
    y = kind().simulate(u)
    record = pwhkit.Record(u=u, y=y + 1e-3 * rng.normal(size=y.shape), sample_rate=100, input_unit="V")
    record.save("data.npz")
    with pwhkit.using_plugins(kind):
        fitted = pwhkit.refine(kind(), record)
        fitted.save("model.json")
        assert cli("simulate", "model.json", "data.npz", "-o", "y.csv").returncode == 0
        assert cli("simulate", "model.json", "y.csv", "-o", "y.wav").returncode == 0
        assert json.loads(cli("validate", "model.json", "y.csv", "--json").stdout)["fit_percent"] > 99.99
    expected = pwhkit.numerics.real_channels(fitted.system.simulate(u))
    np.testing.assert_allclose([sound.values for sound in pwhkit.read_channels("y.wav")], expected, rtol=1e-6)
