"""Several channels, complex ones, and records that are saved."""

import json
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import sigmf
from scipy.io import savemat

import pwhkit
from pwhkit._cli.data_options import load_record
from readers.samples import RATE, U, Y, refusal, rows, with_line, write

A, B = U + 1j * Y, Y - 1j * U
FOUR = rows("{t},{u},{y},{y},-{u}").replace("--", "")


@pytest.fixture
def wide(tmp_path):
    return write(tmp_path, 't,a (V),b (A),"left, top (N)",left\n' + FOUR)


@pytest.mark.parametrize(
    ("input", "output"),
    [(["a", "b"], ("left, top", "left")), ("a,b", "left, top,left"), ("A, b (A)", "left, top, left")],
)
def test_several_channels(wide, input, output):
    record = pwhkit.read(wide, input=input, output=output)
    np.testing.assert_array_equal([record.u, record.y], [np.c_[U, Y], np.c_[Y, -U]])
    assert (record.output_names, record.input_units, record.output_units) == (
        ("left, top", "left"),
        ("V", "A"),
        ("N", None),
    )
    assert pwhkit.read(wide, input=record.source.input, output=record.source.output) == record


def test_names_with_commas_lists_of_one_and_the_remaining_channel(wide):
    assert pwhkit.read(wide, input=["a"], output="left, top").y.shape == (len(U),)
    assert pwhkit.read(wide, input="a,b,left").output_name == "left, top"


@pytest.mark.parametrize(
    ("input", "cause"),
    [("a,a", "named twice"), ("a,left", "both the channel"), ("a,c", "channel 'c'"), ([], "empty"), ("a,", "''")],
)
def test_bad_lists(wide, input, cause):
    assert cause in refusal(wide, input=input, output="left")


def test_a_fault_in_any_channel_counts(tmp_path):
    path = write(tmp_path, with_line("t,a,b,c,d\n" + FOUR, 9, "0.007,1,oops,,1"))
    assert "line 9 (sample 7), channel 'b'" in refusal(path, input="a,b", output="d")
    assert np.argwhere(np.isnan(pwhkit.read(path, input="a", output="d,c").y)).tolist() == [[7, 1]]


def test_a_models_names_or_else_its_numbers_of_channels_choose(wide):
    assert load_record(wide, default_input=("b", "a"), default_output=("left",)).input_names == ("b", "a")
    assert load_record(wide, default_input=("u1", "u2", "u3"), default_output=("y",)).output_name == "left"


def test_inspect(cli, wide):
    found = json.loads(cli("inspect", wide, "--input", "a,b", "--output", "left, top", "--json").stdout)
    assert (found["input"], found["output"]) == (["a", "b"], "left, top")
    assert (
        "inputs are 'a' and 'b' and the output 'left'"
        in cli("inspect", wide, "--input", "a,b", "--output", "left").stdout
    )
    found = json.loads(cli("inspect", write(wide.parent, "t,I_in,Q_in,I_out,Q_out\n" + FOUR), "--json").stdout)
    assert (found["output"], found["channels"][-1]["maximum"]) == ("I_out+jQ_out", abs(B).max())


def assert_is_complex(record, rate=RATE, **tolerance):
    np.testing.assert_allclose([record.u, record.y], [A, B], **tolerance or {"rtol": 0})
    assert record.sample_rate == rate


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("I_in,Q_in,I_out,Q_out", {}),
        ("Iin,Qin,Iout,Qout", {"output": "out"}),
        ("txReal,txImag,rx.re,rx.im", {"input": "tx", "output": "rx"}),
        ("a,b,c,d", {"input": "a+jb", "output": "c + 1j*d"}),
    ],
)
def test_i_and_q_columns(tmp_path, header, names):
    path = write(tmp_path, f"t,{header}\n" + FOUR)
    record = pwhkit.read(path, **names)
    assert_is_complex(record)
    assert_is_complex(pwhkit.read(path, input=record.source.input, output=record.source.output))


def test_i_and_q_in_a_file_for_each_side(tmp_path):
    first, second = write(tmp_path, "I,Q\n" + rows("{u},{y}"), "tx.csv"), tmp_path / "rx.csv"
    np.savetxt(second, np.c_[B.imag, B.real], delimiter=",", header="Q,I", comments="")
    assert_is_complex(pwhkit.read(first, second), None)
    assert pwhkit.read(first).ports.is_single  # a current and a charge
    assert "differ in length, unit or rate" in refusal(write(tmp_path, "t,a (V),b (A),c,d\n" + FOUR), input="a+jb")


def test_complex_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"u": A, "y": B, "fs": RATE})
    np.savez(tmp_path / "b.npz", both=np.c_[A, B], fs=RATE)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update(u=A, y=np.rec.fromarrays([B.real, B.imag], names="real,imag"), fs=RATE)
    for name in ("a.mat", "b.npz", "c.h5"):
        assert_is_complex(pwhkit.read(tmp_path / name))


def recording(folder, name, stored, datatype, channels=1, captures=({},)):
    """Write a recording with the reference package, and return it."""
    stored.tofile(folder / f"{name}.sigmf-data")
    about = {"core:datatype": datatype, "core:sample_rate": RATE, "core:num_channels": channels}
    meta = sigmf.SigMFFile(data_file=folder / f"{name}.sigmf-data", global_info=about)
    for number, capture in enumerate(captures):
        meta.add_capture(30 * number, dict(capture))
    meta.tofile(folder / f"{name}.sigmf-meta")
    return meta


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("cf32_le", "<f4"), ("ci16_be", ">i2"), ("cu8", "u1"), ("ri32_le", "<i4")]
)
def test_sigmf_samples_are_those_of_the_reference_package(tmp_path, datatype, dtype):
    stored = np.random.default_rng(0).uniform(0, 250, 240).astype(dtype)
    expected = recording(tmp_path, "both", stored, datatype, channels=2).read_samples()
    for name in ("both.sigmf-meta", "both.sigmf-data"):
        record = pwhkit.read(tmp_path / name)
        np.testing.assert_allclose(np.c_[record.u, record.y], expected, rtol=1e-6)


def test_sigmf_recordings_archives_and_collections(tmp_path):
    recording(tmp_path, "tx", A, "cf64_le").archive(tmp_path / "tx.sigmf")
    recording(tmp_path, "rx", B, "cf64_le")
    files = [tmp_path / f"{name}.sigmf-{part}" for name in ("tx", "rx") for part in ("meta", "data")]
    with (
        tarfile.open(tmp_path / "a.sigmf.gz", "w:gz") as archive,
        zipfile.ZipFile(tmp_path / "b.sigmf.zip", "w") as zipped,
    ):
        for file in files:
            archive.add(file, f"{file.stem}/{file.name}")
            zipped.write(file, file.name)
    streams = {"collection": {"core:streams": [{"name": "tx"}, {"name": "rx"}]}}
    write(tmp_path, json.dumps(streams), "c.sigmf-collection")
    for names in (["tx.sigmf", "rx.sigmf-meta"], ["a.sigmf.gz"], ["b.sigmf.zip"], ["c.sigmf-collection"]):
        record = pwhkit.read(*(tmp_path / name for name in names))
        assert_is_complex(record)
        assert (record.input_name, record.output_name) == ("tx", "rx")


def test_sigmf_with_headers_between_its_captures(tmp_path):
    both = np.c_[A, B]
    write(tmp_path, b"head" + both[:30].tobytes() + b"again" + both[30:].tobytes() + b"end", "raw.bin")
    about = {"core:datatype": "cf64_le", "core:num_channels": 2, "core:dataset": "raw.bin", "core:trailing_bytes": 3}
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}, {"core:sample_start": 30, "core:header_bytes": 5}]
    assert_is_complex(
        pwhkit.read(write(tmp_path, json.dumps({"global": about, "captures": captures}), "a.sigmf-meta")), None
    )


def described(folder, captures, **about):
    """Write a recording of two channels with this metadata."""
    np.c_[A, B].tofile(folder / "raw.bin")
    about = {"datatype": "cf64_le", "num_channels": 2, "sample_rate": RATE, "dataset": "raw.bin", **about}
    about, *captures = ({f"core:{key}": value for key, value in part.items()} for part in (about, *captures))
    return write(folder, json.dumps({"global": about, "captures": captures}), "a.sigmf-meta")


def test_sigmf_indices_count_from_the_offset(tmp_path):
    captures = [{"sample_start": 1000}, {"sample_start": 1030, "global_index": 1030}]
    assert_is_complex(pwhkit.read(described(tmp_path, captures, offset=1000)))
    for first in (1000, 0):
        captures = [{"sample_start": first}, {"sample_start": first + 30, "global_index": first + 35}]
        message = refusal(described(tmp_path, captures, offset=1000))
        assert "sample 30, channel 'a/1': a new capture begins after a gap of 5 samples" in message


def test_sigmf_with_only_metadata_is_read_if_the_samples_are_there(tmp_path):
    path = described(tmp_path, [], metadata_only=True)
    assert_is_complex(pwhkit.read(path))
    (tmp_path / "raw.bin").unlink()
    assert "without its samples" in refusal(path)


def test_sigmf_captures_that_lie_apart_in_time_are_not_joined(tmp_path):
    def at(seconds):
        times = {10: "2024-03-01T12:00:00Z", 30: f"2024-03-01T12:00:{seconds}Z"}
        return described(tmp_path, [{"sample_start": start, "datetime": time} for start, time in times.items()])

    assert "a new capture begins after a gap of 40 s" in refusal(at("40.02"))
    assert_is_complex(pwhkit.read(at("00.5")))
    assert pwhkit.read_channels(at("00.02"))[0].start == pytest.approx(1709294400 - 10 / RATE, abs=1e-5)


def test_sigmf_faults(tmp_path):
    recording(tmp_path, "lost", np.c_[A, B], "cf64_le", 2, [{"core:global_index": 100}, {"core:global_index": 140}])
    assert "sample 30, channel 'lost/1': a new capture begins after a gap of 10" in refusal(
        tmp_path / "lost.sigmf-meta"
    )
    recording(tmp_path, "hop", np.c_[A, B], "cf64_le", 2, [{"core:frequency": 1e9}, {"core:frequency": 2e9}])
    assert "another centre frequency" in refusal(tmp_path / "hop.sigmf-meta")
    assert len(pwhkit.read(tmp_path / "hop.sigmf-meta", samples=":30")) == 30
    np.c_[A, B][:50].tofile(tmp_path / "hop.sigmf-data")
    assert "checksum" in refusal(tmp_path / "hop.sigmf-meta")
    (tmp_path / "hop.sigmf-meta").unlink()
    assert "hop.sigmf-meta is missing" in refusal(tmp_path / "hop.sigmf-data")


@pytest.mark.parametrize("kind", ["read", "several", "complex"])
def test_a_saved_record_comes_back_whole(tmp_path, kind):
    labels = {"input_name": ("time", "=a,b"), "input_unit": ("V", None), "output_name": "fs", "sample_rate": 1 / 3}
    record = {
        "read": pwhkit.read(write(tmp_path, with_line("t,u (V),y\n" + rows("{t},{u},{y}"), 20, None)), samples="3:50"),
        "several": pwhkit.Record(u=np.c_[np.arange(len(U)), U], y=Y, notes=("Cold start.",), **labels),
        "complex": pwhkit.Record(u=A, y=B),
    }[kind]
    record.save(tmp_path / "record.npz")
    assert pwhkit.Record.load(tmp_path / "record.npz") == record
    again = pwhkit.read(tmp_path / "record.npz")
    assert again.replace(source=record.source, notes=record.notes) == record
    assert set(record.notes) <= set(again.notes)


def test_files_that_are_no_record(tmp_path):
    np.savez(tmp_path / "plain.npz", u=U, y=Y)
    with pytest.raises(pwhkit.PwhkitError, match=r"use pwhkit\.read"):
        pwhkit.Record.load(tmp_path / "plain.npz")
    with pytest.raises(pwhkit.PwhkitError, match=r"End the name in \.npz"):
        pwhkit.Record(u=U, y=Y).save(tmp_path / "record.csv")
