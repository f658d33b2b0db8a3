"""Choosing channels, samples and readers, from Python and the command line."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import pwhkit
from pwhkit._cli.data_options import load_input, load_record
from readers.samples import RATE, T, U, Y, assert_is_the_measurement, incomplete, refusal, rows, with_line, write


@pytest.fixture
def pair(tmp_path):
    return write(tmp_path, "t,u (V),y (A)\n" + rows("{t},{u},{y}"))


@pytest.fixture
def three(tmp_path):
    return write(tmp_path, "t,a,b,c\n" + rows("{t},{y},{u},{y}"), "three.csv")


def test_two_signals_need_no_names_and_the_note_says_so(pair):
    assert "the first signal, 'u', is the input" in pwhkit.read(pair).notes[0]
    assert pwhkit.read(pair, output="u").input_name == "y"
    assert pwhkit.read(pair, input="U").output_name == "y"


def test_names_that_look_reversed_warn(tmp_path):
    with pytest.warns(pwhkit.PwhkitWarning, match="reverse"):
        assert pwhkit.read(write(tmp_path, "y,u\n" + rows("{y},{u}"))).input_name == "y"


def test_wrong_or_missing_names(pair, three):
    assert "'a', 'b', 'c'" in refusal(three)
    assert "Known: a, b, c" in refusal(three, input="d", output="c")
    assert "time column" in refusal(pair, input="t")
    assert "both the channel 'u'" in refusal(pair, input="u", output="u")


def test_a_ramp_is_a_signal_when_named(tmp_path):
    path = write(tmp_path, "drive,sensor\n" + rows("{t},{y}"))
    assert "name it to use it as a signal" in refusal(path)
    record = pwhkit.read(path, input="drive")
    np.testing.assert_array_equal(record.u, T)
    assert record.sample_rate is None


def test_a_temperature_named_t_is_a_signal(tmp_path):
    assert_is_the_measurement(pwhkit.read(write(tmp_path, "u,T\n" + rows("{u},{y}"))), None)


@pytest.mark.parametrize("samples", ["5:20", (5, 20), [5, 20], slice(5, 20), range(5, 20)])
def test_samples(pair, samples):
    record = pwhkit.read(pair, samples=samples)
    np.testing.assert_array_equal(record.u, U[5:20])
    assert (record.source.samples, record.sample_rate) == ((5, 20), RATE)


@pytest.mark.parametrize("samples", ["5:61", "60:", "20:5", "5:5", "-5:", "5", "a:b", (1.5, 9), slice(0, 9, 2), 7])
def test_bad_samples(pair, samples):
    assert "range" in refusal(pair, samples=samples).replace(str(pair), "")


@pytest.mark.parametrize("rate", [0, -1, float("nan"), "fast"])
def test_bad_rate(pair, rate):
    assert "sample_rate" in refusal(pair, sample_rate=rate)


def test_two_files(tmp_path):
    first = write(tmp_path, "Time,Ampl\n" + rows("{t},{u}"), "C1.csv")
    record = pwhkit.read(first, write(tmp_path, "Time,Ampl\n" + rows("{t},{y}"), "C2.csv"))
    assert_is_the_measurement(record)
    assert (record.input_name, record.output_name) == ("C1", "C2")
    assert "unequal sample rates" in refusal(first, write(tmp_path, "Time,y\n" + rows("{k},{y}")))
    assert "unequal lengths" in refusal(first, write(tmp_path, "Time,y\n" + rows("{t},{y}", 50)))
    with pytest.warns(pwhkit.PwhkitWarning, match="recorded together"):
        pwhkit.read(first, write(tmp_path, "Time,y\n" + rows("1.{k:03},{y}")))


def test_times_win_over_a_stated_rate_that_differs(tmp_path):
    record = pwhkit.read(write(tmp_path, "Sample rate,4000\nt (s),u,y\n" + rows("{t},{u},{y}")))
    assert record.sample_rate == RATE
    assert any("states 4000 Hz" in note for note in record.notes)


def test_paths_that_are_no_files(pair):
    assert "Did you mean data.csv?" in refusal(pair.with_name("DATA.csv"))
    assert "is a folder" in refusal(pair.parent)
    assert "path" in refusal(U)


def test_default_names_give_way_to_the_user_and_the_file(pair, three):
    assert_is_the_measurement(load_record(three, default_input="b", default_output="c"))
    assert load_record(three, input="a", default_input="b", default_output="c").input_name == "a"
    assert load_record(pair, input="y", default_input="u", default_output="y").output_name == "u"
    assert_is_the_measurement(load_record(pair, default_input="CH1", default_output="CH2"))


def test_input_alone(tmp_path, pair, three):
    for channel in (load_input(pair), load_input(three, defaults=("b", "c"))):
        np.testing.assert_array_equal(channel.values, U)
        assert channel.sample_rate == RATE
    alone = load_input(write(tmp_path, rows("{u}")), samples="3:9", sample_rate=5, defaults=("u", "y"))
    assert (alone.values.tolist(), alone.sample_rate) == (U[3:9].tolist(), 5)
    with pytest.raises(pwhkit.PwhkitError, match="Name the input"):
        load_input(three)


def offering(*readers):
    return pwhkit.using_plugins(SimpleNamespace(pwhkit_readers=pwhkit.hookimpl(lambda: list(readers))))


class Logger(pwhkit.Reader):
    name = "logger"
    suffixes = (".log",)
    signatures = (b"LOG1",)

    def read(self, path):
        columns = np.loadtxt(path, skiprows=1, unpack=True)
        return [pwhkit.Channel(name=name, values=values) for name, values in zip("tab", columns, strict=True)]


@pytest.mark.parametrize("name", ["data.LOG", "data.csv", "data"])
def test_a_third_party_reader_is_found_and_gets_the_checks(tmp_path, name):
    text = "LOG1\n" + rows("{t} {u} {y}")
    with offering(Logger):
        record = pwhkit.read(write(tmp_path, text, name))
        assert_is_the_measurement(record)
        assert record.input_name == "a"
        assert "missing row" in incomplete(write(tmp_path, with_line(text, 9, None), name))
        assert pwhkit.read(write(tmp_path, "u,y\n" + rows("{u},{y}"), name)).input_name == "u"


@pytest.mark.parametrize("work", [lambda: 1 / 0, lambda: None, lambda: {"u": U}, lambda: pwhkit.Channel(name="u")])
def test_a_faulty_reader_is_named(pair, work):
    class Faulty(pwhkit.Reader):
        name = "wobbly"

        def read(self, path):
            return work()

    assert "wobbly" in refusal(pair, reader=Faulty())


def test_inspect(cli, tmp_path):
    path = write(tmp_path, with_line("t,u (V),[b]y\n" + rows("{t},{u},{y}"), 9, f"{T[7]},{U[7]},oops"))
    shown = cli("inspect", path)
    assert shown.returncode == 0
    assert all(part in shown.stdout for part in ("[b]y", "1000", "60", "time column", "line 9"))
    first, second = json.loads(cli("inspect", path, "--json").stdout)["channels"]
    assert [first[key] for key in ("name", "samples", "sample_rate", "unit", "faults")] == ["u", 60, RATE, "V", []]
    assert (second["maximum"], len(second["faults"])) == (np.delete(Y, 7).max(), 1)


def test_inspect_of_no_data_is_a_mistake(cli, tmp_path):
    shown = cli("inspect", write(tmp_path, "Dear reader\n"))
    assert (shown.returncode, shown.stdout) == (2, "")
    assert "no rows of numbers" in shown.stderr


@pytest.mark.filterwarnings("ignore:.*declares 100 samples")
@pytest.mark.parametrize(
    ("name", "signals", "samples", "rate", "unit", "first"),
    [
        ("DATAUNIF.MAT", 4, 500, None, None, 1.6961),
        ("DATAUNIF.csv", 4, 500, None, None, 1.6961),
        ("dataBenchmark.csv", 4, 1024, 0.25, None, 3.2567),
        ("WienerHammerBenchMark.mat", 2, 188000, 51200, None, -0.11605),
        ("WienerHammerBenchmark.csv", 2, 188000, 51200, None, -0.11605),
        ("formats/DS1054Z-A.csv", 4, 1200, 2e9, "Volt", 3.28),
        ("formats/DS1102E-D.csv", 2, 600, 5e5, "Volt", -1.28),
        ("formats/F0000CH1.CSV", 1, 2500, 1e4, "V", -3.6),
        ("formats/raw1.tdms", 7, 2000, 5e4, "Volts", -0.18403),
        ("formats/short.lvm", 2, 10, 25600, "Newtons", 0.914018),
        ("formats/with_comments.lvm", 3, 9, None, "MPa", 1.833787),
        ("formats/with_empty_fields.lvm", 3, 7, 1000, None, -0.011923),
    ],
)
def test_public_files(public_data, name, signals, samples, rate, unit, first):
    channels = pwhkit.read_channels(public_data / name)
    assert [(len(one.values), one.sample_rate) for one in channels] == [(samples, rate)] * signals
    assert (channels[0].unit, channels[0].values[0]) == (unit, pytest.approx(first, rel=1e-4))


def test_public_matlab_73_file(public_data):
    record = pwhkit.read(public_data / "formats/testfile1.mat", input="data.arr_two_three.1", output="arr_double")
    assert (record.u.tolist(), record.y.tolist()) == ([1, 3, 5], [1.1, 1.2, 0.3])


def test_a_record_prints_as_a_line():
    record = pwhkit.Record(u=np.arange(2000.0), y=np.ones(2000), sample_rate=50, output_name="level", output_unit="m")
    assert str(record) == "Record of 2,000 samples at 50 Hz, from u to level (m)"
