"""Missing samples are read as NaN, and damage that looks like them is refused."""

import json

import numpy as np
import pytest

import pwhkit
from pwhkit._schema.sampling.time_steps import places_between_gaps
from readers.samples import RATE, T, U, Y, incomplete, refusal, rows, with_line, write

TIMED, BARE = "t,u,y\n" + rows("{t},{u},{y}"), "u,y\n" + rows("{u},{y}")


def without(text, *samples):
    return "\n".join(line for number, line in enumerate(text.split("\n")) if number - 1 not in samples)


def holed(signal, *samples):
    return np.where(np.isin(np.arange(len(signal)), samples), np.nan, signal)


@pytest.mark.parametrize("sample", [0, 28, 59])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("", "empty"),
        ("NaN", "NaN"),
        ("#N/A", "gap"),
        ("-inf", "infinity"),
        ("9.9e37", "overload"),
        ("9.97e36", "missing"),
    ],
)
def test_a_missing_cell(tmp_path, sample, side, cell, cause):
    cells = [str(U[sample]), str(Y[sample])]
    cells[side] = cell
    path = write(tmp_path, with_line(BARE, sample + 2, ",".join(cells)))
    record, expected = pwhkit.read(path), np.array([U, Y])
    expected[side, sample] = np.nan
    np.testing.assert_array_equal([record.u, record.y], expected)
    for message in (" ".join(record.notes), incomplete(path)):
        assert f"line {sample + 2} (sample {sample})" in message
        assert cause in message


@pytest.mark.parametrize("pattern", ["{t},{u},{y}", "{k},{u},{y}", "2024-03-01 12:00:{k:02},{u},{y}"])
@pytest.mark.parametrize("header", ["t,u,y\n", "\n"])
def test_missing_rows(tmp_path, header, pattern):
    path = write(tmp_path, without(header + rows(pattern), 28, 40, 41, 42))
    record = pwhkit.read(path)
    np.testing.assert_array_equal([record.u, record.y], [holed(U, 28, 40, 41, 42), holed(Y, 28, 40, 41, 42)])
    assert any("lacks 4 rows, before line 30 " in note for note in record.notes)
    assert "line 30 " in incomplete(path)
    assert "1 missing row" in incomplete(path)


@pytest.mark.parametrize("part", [slice(0, 8), slice(3, 30), slice(11, None), slice(9, 40)])
def test_ranges_count_the_rows_of_the_file(tmp_path, part):
    path = write(tmp_path, without(TIMED, 20, 21, 22, 33))
    record = pwhkit.read(path, samples="10:50")
    assert (record.source.samples, record.sample_rate) == ((10, 50), RATE)
    np.testing.assert_array_equal(record.y, holed(Y, 20, 21, 22, 33)[10:54])
    stretch = record[part][2:]
    again = pwhkit.read(path, samples=stretch.source.samples)
    first_row = np.argmax(np.isfinite(stretch.y))  # a stretch may begin among the missing rows
    np.testing.assert_array_equal(again.y, stretch.y[first_row:])


def test_files_that_lack_different_rows_are_paired_by_time(tmp_path):
    first = write(tmp_path, without("t,u\n" + rows("{t},{u}"), 7), "u.csv")
    second = write(tmp_path, without("t,y\n" + rows("{t},{y}"), 30, 31), "y.csv")
    record = pwhkit.read(first, second)
    np.testing.assert_array_equal([record.u, record.y], [holed(U, 7), holed(Y, 30, 31)])
    assert "missing row" in refusal(first, second, samples=":20")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TIMED + f"{T[-1] + 0.1:.3f},1,2\n", "99 missing rows"),
        (TIMED + f"{T[-1] + 0.0035:.4f},1,2\n", "not evenly spaced"),
        (with_line(TIMED, 30, "nan,1,2"), "time column"),
        ("u,y\n" + rows("{u},{y}", 20) + rows("{u},NaN", 40), "shorter than the others"),
        ("u,y\n" + rows("{u},{y}\n{y},"), "sampled more slowly"),
        (BARE + "0.5,", "truncated"),
    ],
    ids=["long gap", "half a step", "no time", "padded", "two rates", "cut at a separator"],
)
def test_damage_is_no_gap(tmp_path, text, cause):
    assert cause in refusal(write(tmp_path, text)).replace(str(tmp_path), "")


def test_text_is_refused_however_many_bad_cells_precede_it(tmp_path):
    path = write(tmp_path, BARE + rows("{u},{y}") * 60 + rows("{u},{y}\n{u},{y}\n{u},oops") * 20)
    assert "not a number" in refusal(path, samples="7000:")


@pytest.mark.parametrize(("rate", "decimals"), [(1000, 3), (44100, 6), (51200, 6), (300, 4)])
def test_gaps_among_rounded_times(rate, decimals):
    kept = np.delete(np.arange(5000), [17, 900, *range(2000, 2700), 3100, 3333, 4990])
    np.testing.assert_array_equal(places_between_gaps((kept / rate).round(decimals)), kept)


def test_rounding_and_a_change_of_rate_are_no_gaps():
    assert places_between_gaps((np.delete(np.arange(5000), range(900, 950)) / 900).round(3)) is None
    assert places_between_gaps(np.r_[np.arange(300.0), 300 + 2 * np.arange(200)]) is None


def test_a_record_with_gaps_survives_json(tmp_path):
    record = pwhkit.read(write(tmp_path, without(TIMED, 20)))
    assert pwhkit.Record.model_validate_json(record.model_dump_json()) == record
    assert json.loads(json.dumps(record.model_dump(mode="json"), allow_nan=False))["y"][20] is None


def test_the_commands(cli, tmp_path):
    record = pwhkit.synthetic.Family(branches=1, memory=(2, 2), samples=600, snr_db=30).experiment(1).record
    table = np.delete(np.c_[np.arange(600) / 50, record.u, holed(record.y, 400)], [300, 301], axis=0)
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="t,u,y", comments="")
    done = cli("identify", "data.csv", "--branches", 1, "--memory", 2, "--degrees", "2,3", "-o", "model.json")
    assert "The output lacks 3 samples, at 300:302, 400" in " ".join(done.stdout.split())
    assert cli("identify", "--recipe", "model.json", "-o", "again.json").returncode == 0
    assert pwhkit.load("again.json").system == pwhkit.load("model.json").system
    for arguments, line in (
        (["kernels", "data.csv", "--memory", 2, "--degrees", 2, "-o", "kernels.nc"], 400),
        (["compare", "data.csv", "--branches", 1, "--memory", "2,2", "--degrees", "2,3"], 400),
        (["simulate", "model.json", "data.csv"], 302),
    ):
        refused = cli(*arguments)
        assert refused.returncode == 2
        assert f"line {line} " in refused.stderr
        assert "--samples 0:" in refused.stderr
