"""Workbooks, LabVIEW files and binary formats."""

import bz2
import gzip
import lzma
import re
import sys
import zipfile
from datetime import datetime, timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas
import pyarrow.parquet
import pytest
import pyuff
import soundfile
import xarray
from h5netcdf.legacyapi import default_fillvals
from scipy.io import savemat

import pwhkit
from readers.samples import RATE, T, U, Y, assert_is_the_measurement, incomplete, refusal, rows, write


def mat(variables, **options):
    return lambda path: savemat(path, variables, appendmat=False, **options)


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        struct = file.create_group("run")
        struct.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in {"u": U[None], "y": Y[:, None], "Ts": [[1 / RATE]]}.items():
            struct.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
        text = struct.create_dataset("y_unit", data=np.array([[ord("m")], [ord("V")]], dtype="u2"))
        text.attrs["MATLAB_class"] = np.bytes_("char")
        empty = file.create_dataset("nothing", data=np.array([0, 0], dtype="u8"))
        empty.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_empty=1)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def npy(array):
    def save(path):
        with path.open("wb") as file:
            np.save(file, array)

    return save


def npz(path):
    with path.open("wb") as file:
        np.savez_compressed(file, u=U, y=Y, fs=RATE, note="bench", objects=np.array([{}]))


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs["sample_rate"] = RATE
        file["run/u"], file["run/y"], file["image"] = U, Y, np.zeros((70, 70))
        file["run/y"].attrs["units"] = "mV"
        file["run/loop"], file["elsewhere"] = file["run"], h5py.ExternalLink("other.h5", "/")


TABLE = np.rec.fromarrays([T, U, Y], names="time,u,y")


def hdf5_table(path):
    with h5py.File(path, "w") as file:
        file["log"] = TABLE


def netcdf(engine, time=("time", T, {"units": "s"})):
    data = xarray.Dataset({"u": ("time", U), "y": ("time", Y, {"units": "mV"})}, {"time": time})
    return lambda path: data.to_netcdf(path, engine=engine)


def netcdf_matrix(path):
    coordinates = {"channel": ["u", "y"], "x": 5 * np.arange(len(U))}
    data = xarray.Dataset({"data": (("channel", "x"), [U, Y])}, coordinates, {"fs": RATE})
    data.to_netcdf(path, engine="h5netcdf", group="run")


def tdms(path, output_rate=RATE):
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in (slice(30), slice(30, None)):
            first = nptdms.ChannelObject("run", "u", U[part], {"wf_increment": 1 / RATE})
            second = nptdms.ChannelObject("run", "y", Y[part], {"wf_increment": 1 / output_rate, "unit_string": "mV"})
            writer.write_segment([first, second])


def wav(path):
    soundfile.write(path, np.c_[U, Y], int(RATE), subtype="DOUBLE", format="WAV")


def xlsx(sheets):
    def save(path):
        book = openpyxl.Workbook()
        for title, table in sheets.items():
            sheet = book.create_sheet(title)
            for row in table:
                sheet.append(row)
        book.save(path)

    return save


def uff(**options):
    def save(path):
        shared = {"type": 58, "func_type": 1, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "x": T, "abscissa_spacing": 1}
        shared |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 1, "orddenom_spec_data_type": 0}
        sets = [shared | {"id1": "u", "rsp_node": 1, "data": U}, shared | {"id1": "y", "rsp_node": 2, "data": Y}]
        sets[1]["ordinate_axis_units_lab"] = "mV"
        sets.insert(0, shared | {"id1": "frf", "rsp_node": 2, "data": U + 1j * Y, "func_type": 4})
        pyuff.UFF(str(path)).write_sets([one | options for one in sets], "add")

    return save


def parquet(path):
    frame = pandas.DataFrame({"u": U, "y (mV)": Y, "state": "on"}, pandas.DatetimeIndex(STAMPS, tz="Europe/Oslo"))
    frame.to_parquet(path)


def parquet_with_metadata(path):
    fields = [pyarrow.field("u", "f8"), pyarrow.field("y", "f8", metadata={"unit": "mV"})]
    pyarrow.parquet.write_table(pyarrow.table([U, Y], pyarrow.schema(fields, {"sample_rate": "1 kHz"})), path)


def packed(module, writer):
    def save(path):
        writer(path)
        path.write_bytes(module.compress(path.read_bytes()))

    return save


def text(path):
    path.write_text("t,u,y (mV)\n" + rows("{t},{u},{y}"))


def strict_xlsx(path):
    xlsx({"Data": SHEET})(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
            archive.writestr(name, re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", content))


def lvm(segment_starts, *, times=True, restart=False):
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\nDate\t2024/03/01\n***End_of_Header***\t\n"
    length = len(T) // len(segment_starts)
    for number, start in enumerate(segment_starts):
        x0, clock = (0, start) if restart else (start, 0)
        text += (
            f"\t\nChannels\t2\nSamples\t{length}\t{length}\nDate\t2024/03/01\t2024/03/01\n"
            f"Time\t10:00:{clock:06.3f}\t10:00:{clock:06.3f}\nY_Unit_Label\tV\tmV\nX0\t{x0}\t{x0}\n"
            "***Start_Special***\nID\t1\n***End_Special***\n"
            "Delta_X\t0.001\t0.001\n***End_of_Header***\nX_Value\tu\ty\tComment\n"
        )
        for k in range(length):
            sample = number * length + k
            text += f"{x0 + T[k]:.6f}" * times + f"\t{U[sample]}\t{Y[sample]}\n"
    return lambda path: path.write_text(text)


STAMPS = [datetime(2024, 3, 1) + timedelta(milliseconds=k) for k in range(len(T))]
SHEET = [["Bench"], [], [None, "t", "u", "y"], [None, "s", "V", "mV"], *([None, *row] for row in TABLE.tolist())]
# The writer, the suffix, and the output's unit.
FORMATS = {
    "mat 4": (mat({"u": U, "y": Y, "fs": RATE}, format="4"), ".MAT", None),
    "mat 5": (mat({"t": T, "u": U[:, None], "y": Y, "note": "bench"}, do_compression=True), ".mat", None),
    "mat struct": (mat({"run": {"signals": {"u": U, "y": Y}, "settings": {"Fs": RATE}}}), ".mat", None),
    "mat iddata": (mat({"z": {"InputData": U, "OutputData": Y, "OutputUnit": "mV", "Ts": 1e-3}}), ".mat", "mV"),
    "mat simulink": (mat({"s": {"time": T, "signals": np.array([{"values": U}, {"values": Y}])}}), ".mat", None),
    "mat matrix": (mat({"data": np.c_[U, Y], "dt": 1e-3}), ".mat", None),
    "mat 7.3": (mat73, ".mat", "mV"),
    "npy columns": (npy(np.c_[T, U, Y]), ".npy", None),
    "npy rows": (npy(np.array([T, U, Y])), ".npy", None),
    "npy table": (npy(TABLE), ".npy", None),
    "npz": (npz, ".npz", None),
    "hdf5": (hdf5, ".h5", "mV"),
    "hdf5 table": (hdf5_table, ".hdf5", None),
    "netcdf 3": (netcdf("scipy"), ".nc", "mV"),
    "netcdf 4": (netcdf("h5netcdf"), ".nc", "mV"),
    "netcdf dates": (netcdf("h5netcdf", np.array(STAMPS, dtype="datetime64[ns]")), ".nc", "mV"),
    "netcdf matrix": (netcdf_matrix, ".nc", None),
    "tdms": (tdms, ".tdms", "mV"),
    "wav": (wav, ".WAV", None),
    "xlsx": (xlsx({"Notes": [["Operator", "AB"], ["Gain", 2]], "Data": SHEET}), ".xlsx", "mV"),
    "xlsx dates": (xlsx({"Data": [["when", "u", "y"], *zip(STAMPS, U, Y, strict=True)]}), ".xlsx", None),
    "xlsx strict": (strict_xlsx, ".xlsx", "mV"),
    "uff": (uff(), ".uff", "mV"),
    "uff binary": (uff(binary=1), ".unv", "mV"),
    "parquet": (parquet, ".parquet", "mV"),
    "parquet with metadata": (parquet_with_metadata, ".parquet", "mV"),
    "gzip": (packed(gzip, text), ".csv.gz", "mV"),
    "bzip2": (packed(bz2, npz), ".npz.bz2", None),
    "xz": (packed(lzma, hdf5), ".h5.xz", "mV"),
    "lvm": (lvm([0]), ".lvm", "mV"),
    "lvm segments": (lvm([0, 0.03]), ".lvm", "mV"),
    "lvm segments without times": (lvm([0, 0.03], times=False), ".lvm", "mV"),
    "lvm segments by the clock": (lvm([0, 0.03], restart=True), ".lvm", "mV"),
}


def saved(folder, writer, name):
    writer(folder / name)
    return folder / name


@pytest.mark.parametrize("name", FORMATS)
def test_format(tmp_path, name):
    writer, suffix, unit = FORMATS[name]
    record = pwhkit.read(saved(tmp_path, writer, f"data{suffix}"))
    assert_is_the_measurement(record)
    assert record.output_unit == unit
    again = pwhkit.read(*record.source.paths, input=record.source.input, output=record.source.output)
    assert_is_the_measurement(again)


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "mat 4"])
def test_content_counts_for_more_than_a_wrong_suffix(tmp_path, name):
    assert_is_the_measurement(pwhkit.read(saved(tmp_path, FORMATS[name][0], "data.csv")))


def test_text_under_a_binary_suffix(tmp_path):
    assert_is_the_measurement(pwhkit.read(write(tmp_path, rows(" {t:e} {u:e} {y:e}"), "ascii.mat")))


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("name", [name for name in FORMATS if not name.startswith("lvm")])
def test_truncated(tmp_path, name, share):
    writer, suffix, _ = FORMATS[name]
    path = saved(tmp_path, writer, f"data{suffix}")
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    assert "truncated" in refusal(path).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    "name",
    ["mat 5", "mat 7.3", "npy rows", "npz", "hdf5", "netcdf 4", "tdms", "wav", "xlsx", "lvm", "uff", "parquet", "gzip"],
)
def test_size_limit(tmp_path, monkeypatch, name):
    path = saved(tmp_path, FORMATS[name][0], "data")
    monkeypatch.setenv("PWHKIT_MEMORY_GB", "1e-6")
    assert "PWHKIT_MEMORY_GB" in refusal(path)


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.create_dataset("u", shape=(10**12,), dtype="f8", chunks=(1000,))
    assert "GB" in refusal(tmp_path / "data.h5")


@pytest.mark.parametrize("options", [{}, {"times": False}, {"restart": True}])
def test_gap_between_labview_segments(tmp_path, options):
    path = saved(tmp_path, lvm([0, 0.5], **options), "data.lvm")
    assert "(sample 30)" in refusal(path)
    assert "a gap" in refusal(path)
    np.testing.assert_array_equal(pwhkit.read(path, samples=":30").y, Y[:30])


def test_unequal_rates_in_one_file(tmp_path):
    assert "unequal sample rates" in refusal(saved(tmp_path, lambda path: tdms(path, 500), "data.tdms"))


def test_missing_values(tmp_path):
    holed = np.where(np.arange(len(Y)) == 17, np.nan, Y)
    assert "sample 17, channel 'y': the value is NaN" in incomplete(saved(tmp_path, mat({"u": U, "y": holed}), "b.mat"))


def test_pickled_arrays_are_never_loaded(tmp_path, monkeypatch):
    path = saved(tmp_path, npy(np.array([{"u": U}])), "data.npy")
    monkeypatch.setattr("pickle.load", lambda *_, **__: pytest.fail("unpickled"))
    assert "pickled" in refusal(path).replace(str(tmp_path), "")


def test_integer_audio_is_scaled_to_full_scale(tmp_path):
    counts = np.array([[0, 16384], [-32768, 1], [8192, -1]], dtype="i2")
    soundfile.write(tmp_path / "data.wav", counts, 8000)
    record = pwhkit.read(tmp_path / "data.wav", input=2, output=1)
    np.testing.assert_array_equal(np.c_[record.y, record.u], counts / 32768)


def test_sheets_with_the_same_names(tmp_path):
    faulty = [*SHEET[:9], [None, T[5], "oops", 1.0], *SHEET[10:]]
    path = saved(tmp_path, xlsx({"Train": SHEET, "Test": faulty}), "data.xlsx")
    assert "'Train/u', 'Test/u'" in refusal(path, input="u", output="y")
    assert_is_the_measurement(pwhkit.read(path, input="Train/u", output="train.y"))
    assert "sheet 'Test', row 10" in refusal(path, input="Test/u", output="Test/y")


def test_formulas_without_results(tmp_path):
    path = saved(tmp_path, xlsx({"Data": [["u", "y"], *([u, "=A2"] for u in U)]}), "data.xlsx")
    assert "formulas whose results were not saved" in refusal(path)


@pytest.mark.parametrize(
    ("name", "module"),
    [("wav", "soundfile"), ("tdms", "nptdms"), ("xlsx", "openpyxl"), ("uff", "pyuff"), ("parquet", "pyarrow.parquet")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module):
    path = saved(tmp_path, FORMATS[name][0], "data")
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pwhkit[{name}]" in refusal(path)


def test_a_rate_or_step_takes_the_unit_stated_beside_it(tmp_path):
    savemat(tmp_path / "a.mat", {"u": U, "y": Y, "Ts": 1.0, "TimeUnit": "milliseconds"})
    np.savez(tmp_path / "b.npz", u=U, y=Y, dt=np.float32(1 / RATE))
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update(u=U, y=Y)
        file.attrs.update(sample_rate=1.0, sample_rate_unit="kHz")
    for name in ("a.mat", "b.npz", "c.h5"):
        assert_is_the_measurement(pwhkit.read(tmp_path / name))


def test_a_declared_missing_value_is_no_sample(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.update(u=U, y=np.where(T[7] == T, -9999, Y))
        file["y"].attrs["missing_value"] = -9999
    assert "sample 7" in incomplete(tmp_path / "data.h5")


def test_a_sheet_of_settings_gives_the_rate_and_no_signal(tmp_path):
    book = openpyxl.Workbook()
    for row in (("Sample rate", 1, "kHz"), ("Gain", 2), ("Operator", "AB")):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in (("u", "y"), *zip(U, Y, strict=True)):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_is_the_measurement(pwhkit.read(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("container", ["RF64", "W64"])
def test_a_cut_in_a_64_bit_audio_file_is_found(tmp_path, container):
    path = tmp_path / "long.wav"
    soundfile.write(path, np.c_[U, Y] / 8, 1000, "PCM_24", format=container)
    assert len(pwhkit.read(path).u) == len(U)
    path.write_bytes(path.read_bytes()[:-60])
    assert "truncated: it ends after 50 samples" in refusal(path)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_universal_file_from_an_editor(tmp_path, encoding):
    path = saved(tmp_path, uff(), "data.uff")
    edited = path.read_text().replace("mV", "µV").replace("    -1\n", "    -1  \n")
    record = pwhkit.read(write(tmp_path, edited, "data.uff", encoding))
    assert_is_the_measurement(record)
    assert record.output_unit == "µV"


@pytest.mark.parametrize("rate", [51200, 44100, 2048, 131072, 1 / 0.003, 1 / 7e-6])
def test_a_universal_file_has_the_rate_that_its_six_digits_stand_for(tmp_path, rate):
    record = pwhkit.read(saved(tmp_path, uff(x=np.arange(len(T)) / rate), "data.uff"))
    assert record.sample_rate == pytest.approx(rate, rel=1e-12)


def test_a_universal_function_of_the_speed_is_no_signal(tmp_path):
    assert "no time response" in refusal(saved(tmp_path, uff(func_type=0, abscissa_spec_data_type=19), "data.uff"))


@pytest.mark.parametrize("writer", ["pandas", "pyarrow"])
def test_parquet_keeps_the_attributes_of_a_frame(tmp_path, writer):
    frame, path = pandas.DataFrame({"u": U, "y": Y}), tmp_path / "data.parquet"
    frame.attrs = {"units": {"y": "mV"}, "fs": RATE, "calibration": [[1, 2], [3]]}
    if writer == "pandas":
        frame.to_parquet(path)
    elif (table := pyarrow.Table.from_pandas(frame)).to_pandas().attrs:
        pyarrow.parquet.write_table(table, path)
    else:
        pytest.skip("this pyarrow does not save them")
    record = pwhkit.read(path)
    assert_is_the_measurement(record)
    assert record.output_unit == "mV"


@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_an_unwritten_integer_of_64_bits_is_missing(tmp_path, dtype):
    counts = np.random.default_rng(0).integers(0, 100, len(U)).astype(dtype)
    counts[7] = default_fillvals[dtype]
    xarray.Dataset({"u": ("k", U), "y": ("k", counts)}).to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    assert np.flatnonzero(np.isnan(pwhkit.read(tmp_path / "data.nc").y)).tolist() == [7]
