"""Faults that would give wrong numbers in silence, each in the formats that can have it."""

import subprocess
import sys

import h5py
import nptdms
import numpy as np
import pytest
import soundfile
import xarray
from scipy.io import savemat

import pwhkit
from readers.samples import RATE, T, U, Y, assert_is_the_measurement, refusal, rows, write

pytestmark = pytest.mark.filterwarnings("error::pwhkit.PwhkitWarning")
COUNTS = np.rint(1000 * Y).astype("i2")


def variables(folder, suffix, **arrays):
    path = folder / f"data{suffix}"
    if suffix == ".mat":
        savemat(path, arrays)
    elif suffix == ".npz":
        np.savez(path, **arrays)
    elif suffix == ".csv":
        np.savetxt(path, np.transpose([*arrays.values()]), delimiter=",", header=",".join(arrays), comments="")
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    return path


def described(folder, suffix, values, **attributes):
    """Write u, and a y with these attributes."""
    path = folder / f"data{suffix}"
    if suffix == ".nc":
        data = xarray.Dataset({"u": ("n", U), "y": ("n", values)})
        data.to_netcdf(path, engine="h5netcdf")
    else:
        variables(folder, suffix, u=U, y=values)
    with h5py.File(path, "r+") as file:
        file["y"].attrs.update(attributes)
    return path


def tdms(folder, first, second, values=Y):
    with nptdms.TdmsWriter(folder / "data.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("g", "u", U, first), nptdms.ChannelObject("g", "y", values, second)])
    return folder / "data.tdms"


@pytest.mark.parametrize("suffix", [".mat", ".h5", ".npz", ".csv"])
@pytest.mark.parametrize(
    "names", ["t1 t2 u1 u2 y1 y2", "time_a time_b in_a in_b out_a out_b", "timeEst timeVal uEst uVal yEst yVal"]
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_time_vector_goes_with_the_signals_that_share_its_suffix(tmp_path, suffix, names, step):
    names = names.split()
    path = variables(tmp_path, suffix, **dict(list(zip(names, (T, 10 * T, U, U, Y, Y), strict=True))[::step]))
    assert [pwhkit.read(path, input=names[2 + k], output=names[4 + k]).sample_rate for k in (0, 1)] == [RATE, RATE / 10]


def test_a_stated_rate_goes_with_the_signals_that_share_its_suffix(tmp_path):
    path = variables(tmp_path, ".mat", fs1=10, fs2=20, u1=U, y1=Y, u2=U, y2=Y)
    assert [pwhkit.read(path, input=f"u{k}", output=f"y{k}").sample_rate for k in (1, 2)] == [10, 20]


@pytest.mark.parametrize("clocks", [{"t1": T, "t2": 10 * T}, {"fs": 10, "Ts": 0.5}])
def test_a_clock_that_only_its_place_picks_is_warned_of(tmp_path, clocks):
    path = variables(tmp_path, ".mat", **clocks, u=U, y=Y)
    with pytest.warns(pwhkit.PwhkitWarning, match="Nothing says which"):
        pwhkit.read(path)
    assert pwhkit.read(path, sample_rate=7).sample_rate == 7
    assert_is_the_measurement(pwhkit.read(variables(tmp_path, ".mat", t1=T, t2=T + 5, u=U, y=Y)))


@pytest.mark.parametrize("suffix", [".csv", ".mat"])
def test_minima_and_maxima_are_averaged_but_rounded_times_are_not(tmp_path, suffix):
    spread = np.tile([-0.25, 0.25], len(T))
    times, u, y = (np.repeat(values, 2) for values in (T, U, Y))
    record = pwhkit.read(variables(tmp_path, suffix, t=times, u=u + spread, y=y + spread))
    np.testing.assert_allclose([record.u, record.y], [U, Y], atol=1e-15)
    assert record.sample_rate == RATE
    assert any("peak detection" in note for note in record.notes)
    assert len(pwhkit.read(variables(tmp_path, suffix, t=times, u=u, y=np.r_[U, Y]))) == 2 * len(T)


def test_counts_are_scaled_as_an_oscilloscope_says(tmp_path):
    scale = {"YInc": 1e-3, "YOrg": 0.5, "YUnits": "Volt", "XInc": 1 / RATE}
    with h5py.File(tmp_path / "scope.h5", "w") as file:
        for name, values in (("Channel 1", U), ("Channel 2", COUNTS)):  # floats are already in volts
            file[f"{name}/{name}Data"] = values
            file[name].attrs.update(scale)
    savemat(tmp_path / "scope.mat", {"Channel_1": scale | {"Data": U}, "Channel_2": scale | {"Data": COUNTS}})
    for name in ("scope.h5", "scope.mat"):
        record = pwhkit.read(tmp_path / name)
        np.testing.assert_allclose([record.u, record.y], [U, Y + 0.5], atol=6e-4)
        assert (record.sample_rate, record.output_unit) == (RATE, "Volt")


@pytest.mark.parametrize("suffix", [".h5", ".nc", ".csv"])
def test_counts_under_an_unknown_scale_get_no_unit(tmp_path, suffix):
    if suffix == ".csv":
        lines = "".join(f"{u},{count}\n" for u, count in zip(U, COUNTS, strict=True))
        path = write(tmp_path, "Source,u,y\nVertical Units,V\nVertical Scale,0.5\n\n" + lines)
    else:
        path = described(tmp_path, suffix, COUNTS, units="V", gain=1e-3)
    record = pwhkit.read(path)
    assert record.output_unit is None
    assert sum("counts" in note for note in record.notes) == 1


def test_a_tdms_scale_is_applied_or_the_channel_refused(tmp_path, capsys):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Linear_Slope": 1e-3, "NI_Scale[0]_Linear_Y_Intercept": 0.0}
    linear = tdms(tmp_path, {}, scale | {"NI_Scale[0]_Scale_Type": "Linear"}, COUNTS)
    np.testing.assert_allclose(pwhkit.read(linear).y, Y, atol=6e-4)
    unknown = tdms(tmp_path, {}, scale | {"NI_Scale[0]_Scale_Type": "Spiral"}, COUNTS)
    assert "cannot be scaled (Unsupported scale type: Spiral)" in refusal(unknown, input="u", output="y")
    assert [channel.name for channel in pwhkit.read_channels(unknown)] == ["u"]
    assert not capsys.readouterr().err


@pytest.mark.parametrize("kind", ["offset", "date", "attribute", "stamps"])
def test_signals_that_start_apart_are_warned_of(tmp_path, kind):
    step, date = {"wf_increment": 1 / RATE}, np.datetime64("2024-03-01T10:00:00.000")
    if kind == "offset":
        paths = [tdms(tmp_path, step, step | {"wf_start_offset": 2.0})]
    elif kind == "date":
        paths = [tdms(tmp_path, step | {"wf_start_time": date}, step | {"wf_start_time": date + 2000})]
    elif kind == "attribute":
        paths = [described(tmp_path, ".h5", Y, t0=3.0, fs=RATE)]
        with h5py.File(paths[0], "r+") as file:
            file["u"].attrs.update(t0=1.0, fs=RATE)
    else:
        paths = [write(tmp_path, rows(f"2024-03-01 10:00:0{s}.{{k:03}},{{u}}"), f"{s}.csv") for s in (0, 2)]
    with pytest.warns(pwhkit.PwhkitWarning, match="starts 2 s after"):
        pwhkit.read(*paths)


@pytest.mark.parametrize("suffix", [".h5", ".nc"])
@pytest.mark.parametrize(
    "limits", [{"valid_range": np.array([-9000, 9000], "i2")}, {"valid_min": np.int16(-9000)}, {"valid_min": -9.0}]
)
def test_values_outside_the_valid_range_are_missing(tmp_path, suffix, limits):
    path = described(tmp_path, suffix, np.where(T[7] == T, -9999, COUNTS), scale_factor=1e-3, **limits)
    np.testing.assert_allclose(pwhkit.read(path).y, np.where(T[7] == T, np.nan, Y), atol=6e-4)


def test_netcdf_values_that_were_never_written_are_missing(tmp_path):
    path = described(tmp_path, ".nc", np.where(T[57] < T, -32767, COUNTS))
    assert np.flatnonzero(np.isnan(pwhkit.read(path).y)).tolist() == [58, 59]


@pytest.mark.parametrize("container", ["WAV", "AIFF", "RF64"])
def test_a_cut_is_found_behind_long_tags(tmp_path, container):
    path = tmp_path / "tagged.wav"
    with soundfile.SoundFile(path, "w", 1000, 2, "PCM_16", format=container) as sound:
        sound.title, sound.comment, sound.artist = ("x" * 999,) * 3
        sound.write(np.c_[U, Y] / 8)
    assert len(pwhkit.read(path)) == len(U)
    path.write_bytes(path.read_bytes()[:-40])
    assert "truncated: it ends after 50 samples" in refusal(path)


def test_audio_that_declares_no_length(tmp_path):
    frames = np.random.default_rng(0).integers(-9000, 9000, (70_000, 2), dtype="i2")
    soundfile.write(tmp_path / "piped.flac", frames, 8000)
    content = bytearray((tmp_path / "piped.flac").read_bytes())
    content[22:26] = bytes(4)  # the count of samples in STREAMINFO
    np.testing.assert_array_equal(pwhkit.read(write(tmp_path, content, "piped.flac")).y, frames[:, 1] / 32768)


@pytest.mark.parametrize(
    ("first", "form"),
    [("2023-02-03T09:00", "%d.%m %H:%M"), ("2023-12-31T23:40", "%m/%d %H:%M"), ("2024-02-29T23:40", "%b %d %H:%M:%S")],
)
def test_dates_without_a_year(tmp_path, first, form):
    minutes = np.datetime64(first) + np.r_[0:30, 35:65]
    lines = [f"{minute.item():{form}},{u},{y}\n" for minute, u, y in zip(minutes, U, Y, strict=True)]
    record = pwhkit.read(write(tmp_path, "time,u,y\n" + "".join(lines)))
    assert (record.sample_rate, np.flatnonzero(np.isnan(record.y)).tolist()) == (
        pytest.approx(1 / 60),
        [*range(30, 35)],
    )


@pytest.mark.parametrize("suffix", [".h5", ".npz"])
def test_times_stored_as_text(tmp_path, suffix):
    stamps = np.array([f"2024-03-01T10:00:00.{k:03}" for k in range(len(T))], "S")
    assert_is_the_measurement(pwhkit.read(variables(tmp_path, suffix, when=stamps, u=U, y=Y)))
    with pytest.warns(pwhkit.PwhkitWarning, match="would go unseen"):
        pwhkit.read(variables(tmp_path, suffix, time=np.char.add(b"at ", stamps), u=U, y=Y))


def test_the_runs_of_a_stepped_simulation(tmp_path):
    runs = [
        f"Step Information: R={n}K  (Run: {n}/2)\n" + rows(form)
        for n, form in ((1, "{t}\t{y}\t{u}"), (2, "{t}\t{u}\t{y}"))
    ]
    path = write(tmp_path, "time\tV(in)\tV(out)\n" + "".join(runs))
    record = pwhkit.read(path, input="V(in) #2", output="V(out) #2")
    assert_is_the_measurement(record)
    assert any("R=2K" in note for note in record.notes)
    assert [channel.lines[0] for channel in pwhkit.read_channels(path)] == [3, 3, 64, 64]


@pytest.mark.parametrize("obstacle", ["filter", "scale", "name", "elsewhere"])
def test_a_dataset_that_cannot_be_read_blocks_no_other(tmp_path, obstacle):
    path = variables(tmp_path, ".h5", u=U, y=Y, fs=RATE)
    with h5py.File(path, "r+") as file:
        if obstacle == "filter":
            file.create_dataset("z", (60,), "f8", compression=32001, allow_unknown_filter=True)
        elif obstacle == "scale":
            file.create_dataset("z", data=U).attrs["scale_factor"] = "none"
        elif obstacle == "name":
            file["°C".encode("latin-1")] = U
        else:
            layout = h5py.VirtualLayout((60,), "f8")
            layout[:] = h5py.VirtualSource("other.h5", "u", (60,))
            file.create_virtual_dataset("z", layout)
    assert_is_the_measurement(pwhkit.read(path, input="u", output="y"))
    if obstacle == "name":
        assert pwhkit.read(path, input="°C", output="y").input_name == "°C"
        return
    assert {"filter": "filter 32001", "scale": "'none'", "elsewhere": "another file"}[obstacle] in refusal(
        path, input="z"
    )
    with pytest.warns(pwhkit.PwhkitWarning, match="'z' is passed over"):
        pwhkit.read(path)


def test_links_and_virtual_datasets_within_the_file(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.update({"raw/a": U, "raw/b": Y, "raw/t": T, "latest": h5py.SoftLink("/raw")})
        file["u"] = file["raw/a"]
        layout = h5py.VirtualLayout((60,), "f8")
        layout[:] = h5py.VirtualSource(".", "raw/b", (60,))
        file.create_virtual_dataset("y", layout)
    for names in (("u", "y"), ("raw/a", "b"), ("latest/a", "latest/b")):
        assert_is_the_measurement(pwhkit.read(tmp_path / "data.h5", input=names[0], output=names[1]))


def test_a_file_that_another_program_holds_is_not_called_damaged(tmp_path, monkeypatch):
    path = variables(tmp_path, ".h5", u=U, y=Y, fs=RATE)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read(); file.close()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        messages = [refusal(path), refusal(path, reader="netcdf")]
        with pytest.raises(pwhkit.PwhkitError, match="open in another program"):
            pwhkit.load_kernels(path)
    assert all("open in another program" in message and "damaged" not in message for message in messages)
    assert_is_the_measurement(pwhkit.read(path))


@pytest.mark.parametrize(("unit", "rate"), [("kS/s", 48e3), ("MSa/s", 48e6), ("ksps", 48e3), ("S/s", 48.0)])
def test_a_stated_rate_in_samples_per_second(tmp_path, unit, rate):
    assert_is_the_measurement(pwhkit.read(write(tmp_path, f"u,y,fs [{unit}]\n" + rows("{u},{y},48"))), rate)
