"""MATLAB's structs and objects, and Octave's text format."""

import shutil
import subprocess
import sys

import matio
import numpy as np
import pandas
import pytest
from matio.utils import MatlabOpaque
from matio.utils.converters import mattables
from scipy.io import savemat

import pwhkit
from readers.samples import RATE, T, U, Y, assert_is_the_measurement, refusal

VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])
EMPTY = np.empty((0, 0))


def saved(folder, version, **variables):
    matio.save_to_mat(str(folder / "data.mat"), variables, version=version)
    return folder / "data.mat"


def cells(*items):
    array = np.empty((1, len(items)), object)
    for place, item in enumerate(items):
        array[0, place] = item
    return array


def structs(*items):
    array = np.empty((1, len(items)), [(name, object) for name in items[0]])
    for place, item in enumerate(items):
        array[0, place] = tuple(item.values())
    return array


def instance(kind, **properties):
    arrays = {name: np.array([value]) if isinstance(value, str) else value for name, value in properties.items()}
    return MatlabOpaque(arrays, kind)


def timeseries(name, values, times=None, unit="V"):
    even = {"Start_": np.zeros((1, 1)), "Increment_": np.ones((1, 1)), "Length": np.full((1, 1), float(len(values)))}
    timing = {"Units": "milliseconds", **even} if times is None else {"Units": "seconds", "Time_": times[:, None]}
    return instance(
        "timeseries",
        Name=name,
        Data_=values.reshape(1, 1, -1),
        Time_=EMPTY,
        TimeInfo=instance("tsdata.timemetadata", **timing),
        DataInfo=instance("tsdata.datametadata", Units=unit),
    )


@VERSIONS
@pytest.mark.parametrize("kind", ["table", "timetable"])
def test_tables(tmp_path, version, kind):
    frame = pandas.DataFrame({"u": U, "y": Y, "state": ["on"] * len(U)})
    frame = frame.assign(t=T) if kind == "table" else frame.set_index(pandas.to_timedelta(np.arange(len(T)), "ms"))
    # mat-io writes no units of its own accord.
    properties = getattr(mattables, f"{kind}_to_mat")(frame)
    holder, key = (properties["props"], "VariableUnits") if kind == "table" else (properties["any"], "varUnits")
    holder[key][0, 0] = cells(*(np.array([unit]) for unit in ("V", "mV", "-", "s")[: frame.shape[1]]))
    record = pwhkit.read(saved(tmp_path, version, log=MatlabOpaque(properties, kind)))
    assert_is_the_measurement(record)
    assert (record.output_name, record.output_unit) == ("y", "mV")


def test_a_table_with_a_matrix_keeps_its_units(tmp_path):
    properties = mattables.table_to_mat(pandas.DataFrame({"u": U, "y": Y, "t": T}))
    properties["data"][0, 1] = np.c_[Y, 2 * Y]
    properties["props"]["VariableUnits"][0, 0] = cells(*(np.array([unit]) for unit in ("V", "mV", "ms")))
    channels = pwhkit.read_channels(saved(tmp_path, "v7", log=MatlabOpaque(properties, "table")))
    assert {channel.name: channel.unit for channel in channels} == {"u": "V", "y_1": "mV", "y_2": "mV"}
    assert channels[0].sample_rate == 1000 * RATE


@VERSIONS
def test_timeseries(tmp_path, version):
    path = saved(tmp_path, version, a=timeseries("drive", U), b=timeseries("speed", Y, T, "rpm"))
    for record in (pwhkit.read(path), pwhkit.read(path, input="a", output="b")):
        assert_is_the_measurement(record)
        assert (record.input_name, record.output_unit) == ("drive", "rpm")


@VERSIONS
def test_simulink_output(tmp_path, version):
    signals = [
        instance("Simulink.SimulationData.Signal", Name=name, Values=timeseries("", values, T))
        for name, values in (("drive", U), ("speed", Y))
    ]
    storage = instance("Simulink.SimulationData.Storage.RamDatasetStorage", Elements=cells(*signals))
    logged = structs({"logsout": instance("Simulink.SimulationData.Dataset", Storage_=storage), "tout": T[:, None]})
    record = pwhkit.read(saved(tmp_path, version, out=instance("Simulink.SimulationOutput", Data=logged)))
    assert_is_the_measurement(record)
    assert (record.input_name, record.output_name) == ("drive", "speed")


@VERSIONS
def test_objects_name_the_extra_and_block_no_plain_variable(tmp_path, version, monkeypatch):
    path = saved(tmp_path, version, u=U, y=Y, t=T, log=pandas.DataFrame({"a": U}))
    monkeypatch.setitem(sys.modules, "matio", None)
    assert_is_the_measurement(pwhkit.read(path))
    assert "pwhkit[matlab]" in refusal(saved(tmp_path, version, log=pandas.DataFrame({"u": U, "y": Y})))


@VERSIONS
def test_dspace_recording(tmp_path, version):
    def part(name, values, unit, index):
        return {"Name": np.array([name]), "Data": values[None], "Unit": np.array([unit]), "XIndex": np.array([[index]])}

    times = structs(part("slow", 5 * T, "s", 0), part("fast", T, "s", 0))
    signals = structs(part("drive", U, "V", 2), part("speed", Y, "rpm", 2), part("heat", Y, "K", 1))
    path = saved(tmp_path, version, rec=structs({"X": times, "Y": signals}))
    found = [(channel.name, channel.unit, channel.sample_rate) for channel in pwhkit.read_channels(path)]
    assert found == [("drive", "V", RATE), ("speed", "rpm", RATE), ("heat", "K", RATE / 5)]


def test_iddata_says_which_side_each_signal_is_on(tmp_path):
    stamp = [2024, 1, 2, 10, 0, 3.5]
    fields = {"OutputData": Y, "OutputName": "speed", "InputData": np.c_[U, Y], "Ts": 1e-3, "Utility": {"last": stamp}}
    fields |= {"InputName": cells("a", "b"), "InputUnit": cells("V", "A")}
    savemat(tmp_path / "data.mat", {"z": fields, "saved": stamp})
    record = pwhkit.read(tmp_path / "data.mat")
    assert (record.input_names, record.input_units, record.output_name) == (("a", "b"), ("V", "A"), "speed")
    np.testing.assert_array_equal(np.c_[record.u, record.y], np.c_[U, Y, Y])
    assert len(pwhkit.read_channels(tmp_path / "data.mat")) == 3
    assert pwhkit.read(tmp_path / "data.mat", input="InputData/2", output="OutputData").input_name == "b"


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_what_octave_saves(tmp_path):
    savemat(tmp_path / "given.mat", {"u": U, "y": Y})
    script = """load given.mat; t = 0:0.001:0.059; note = "bench"; f = @(x) x; z = [u + 1i * y; y].';
        run.counts = int16(1000 * [u; y]'); run.counts_unit = "mV"; run.flags = u > 0; c = {single(y), "text"};
        s(1).label = "left"; s(1).values = u; s(2).label = "right"; s(2).values = y; y(3) = NA;
        save -text plain.mat note u y t z run c s f; save -text -zip packed.mat u y t"""
    subprocess.run(["octave", "--norc", "--quiet", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    found = {channel.name: channel for channel in pwhkit.read_channels(tmp_path / "plain.mat")}
    expected = {"u": U, "z/1": U + 1j * Y, "counts/2": np.rint(1000 * Y), "flags": U > 0, "right": Y, "c/1": Y}
    for name, values in expected.items():
        channel = next(channel for label, channel in found.items() if label.endswith(name))
        np.testing.assert_allclose(channel.values, values, atol=1 if "counts" in name else 1e-6)
        assert channel.sample_rate == RATE
    assert np.flatnonzero(np.isnan(pwhkit.read(tmp_path / "packed.mat").y)).tolist() == [2]
    (tmp_path / "cut.mat").write_bytes((tmp_path / "plain.mat").read_bytes()[:900])
    assert "truncated" in refusal(tmp_path / "cut.mat")


@pytest.mark.parametrize("others", [{}, {"log": pandas.DataFrame({"a": U})}])
def test_an_element_of_a_struct_array_has_both_paths_in_version_73(tmp_path, others):
    path = saved(tmp_path, "v7.3", s=structs({"x": U[None]}, {"x": Y[None]}), t=T, **others)
    assert_is_the_measurement(pwhkit.read(path, input="s/1/x", output="s/x/2"))
