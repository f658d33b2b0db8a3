"""A faulty text file gets a message with the place and the cause."""

import pickle

import numpy as np
import pytest

import pwhkit
from readers.samples import RATE, U, Y, refusal, rows, with_line, write

TIMED, BARE = "t,u,y\n" + rows("{t},{u},{y}"), "u,y\n" + rows("{u},{y}")


@pytest.mark.parametrize("line", [2, 30, 61])
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("0.5,oops", "'oops' is not a number"),
        ("oops,0.5", "'oops' is not a number"),
        ("#DIV/0!,0.5", "#DIV/0!"),
        ("0.5,1_0", "'1_0' is not a number"),
        ('0.5,"0.3', "is not a number"),
        ("0.5", "fewer cells"),
        ("0,5,0.3", "more cells"),
    ],
)
def test_bad_cell(tmp_path, line, cells, cause):
    message = refusal(write(tmp_path, with_line(BARE, line, cells)))
    assert f"line {line} (sample {line - 2})" in message
    assert cause in message


@pytest.mark.parametrize("line", [3, 4, 30])
@pytest.mark.parametrize("cells", ["lost,signal", "u,y"])
def test_words_among_the_data(tmp_path, line, cells):
    assert f"line {line} " in refusal(write(tmp_path, with_line(BARE, line, cells)))


def test_a_bad_cell_blocks_only_its_own_channel_and_samples(tmp_path):
    path = write(tmp_path, with_line("u,y,z\n" + rows("{u},{y},{u}"), 32, f"{U[30]},{Y[30]},oops"))
    np.testing.assert_array_equal(pwhkit.read(path, input="u", output="y").y, Y)
    np.testing.assert_array_equal(pwhkit.read(path, input="y", output="z", samples="31:").y, U[31:])
    assert "0:30" in refusal(path, input="y", output="z")


def test_a_bad_cell_far_down(tmp_path):
    text = "u,y\n" + rows("{u},{y}") * 200
    assert "line 11000 " in refusal(write(tmp_path, with_line(text, 11000, "1,x")))


def test_repeated_row(tmp_path):
    line = TIMED.split("\n")[29]
    message = refusal(write(tmp_path, with_line(TIMED, 30, f"{line}\n{line}")))
    assert "line 31 " in message
    assert "repeated" in message


def test_latest_row_first(tmp_path):
    assert "out of order" in refusal(write(tmp_path, "t,u,y\n" + "\n".join(reversed(TIMED.split()[1:]))))


def test_a_given_rate_turns_uneven_times_into_a_warning(tmp_path):
    path = write(tmp_path, with_line(TIMED, 30, None))
    with pytest.warns(pwhkit.PwhkitWarning, match="uneven time step"):
        record = pwhkit.read(path, sample_rate=50)
    assert record.sample_rate == record.source.sample_rate == 50
    assert pwhkit.read(path, samples=(0, 28)).sample_rate == RATE


def test_blank_line_in_a_single_column(tmp_path):
    first, second = write(tmp_path, with_line(rows("{u}"), 9, ""), "u.txt"), write(tmp_path, rows("{y}"), "y.txt")
    assert "blank line" in refusal(first, second)


@pytest.mark.parametrize(
    "text",
    [
        TIMED[: TIMED.rindex(",")],
        ("u,y\n" + rows("{u:.6f},{y:.6f}"))[:-4],
        ("u,y\n" + rows("{u:.6e},{y:.6e}"))[:-5],
        ("u,y\n" + "".join(f"{u / np.pi},{y / np.pi}\n" for u, y in zip(U, Y, strict=True)))[:-8],
        BARE + "0.5,-",
        "Record Length,100\n" + TIMED,
        TIMED + "\0" * 5,
    ],
    ids=["cell", "digits", "exponent", "long digits", "sign", "declared length", "zeros"],
)
def test_truncated(tmp_path, text):
    assert "truncated" in refusal(write(tmp_path, text))


@pytest.mark.parametrize("header", ["u,y\n", ""])
def test_commas_for_both_cells_and_decimals(tmp_path, header):
    assert "semicolons" in refusal(write(tmp_path, header + rows("{u},{y}").replace(".", ",")))


def test_numbers_with_units_in_their_cells_are_not_dropped_silently(tmp_path):
    with pytest.warns(pwhkit.PwhkitWarning, match="a missing row would go unseen"):
        record = pwhkit.read(write(tmp_path, "t,u,y\n" + rows("{ms}m,{u},{y}")))
    assert any("'0m'" in note for note in record.notes)


@pytest.mark.parametrize("cell", ["0.5", "0.5 A"])
def test_a_cell_without_the_unit_of_its_column_is_a_fault(tmp_path, cell):
    text = with_line("u,y\n" + rows("{u} mV,{y} V"), 21, f"{cell},1 V")
    assert "line 21" in refusal(write(tmp_path, text))


def test_prefixes_that_vary_within_a_column_are_applied(tmp_path):
    text = with_line("t,u,y\n" + rows("{ms} ms,{u} V,{y} V"), 51, "0.049 s,2.5e2 mV,3 kV")
    record = pwhkit.read(write(tmp_path, text))
    assert (record.sample_rate, record.u[49], record.y[49], record.input_unit) == (1000, 0.25, 3000, "V")


@pytest.mark.parametrize("name", ["data.csv", "data.mat", "data.wav", "data.xlsx", "data.h5", "data.npy", "data.lvm"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\n\n<!DOCTYPE html>\n<html><body>1,2\n3,4\n5,6</body></html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 21993\n", "Git LFS"),
        (b"404: Not Found", "error message"),
        (b"# Created by Octave 8.4.0\n# name: u\n 1\n 2\n# name: y\n 3\n 4\n", "save -v7"),
        (pickle.dumps(U), "pickle"),
        (b"\x1f\x8b\x08" + bytes(40), "compressed"),
        (b"", "empty"),
    ],
    ids=["html", "lfs", "404", "octave", "pickle", "gzip", "empty"],
)
def test_something_else_under_a_data_file_name(tmp_path, name, content, cause):
    assert cause in refusal(write(tmp_path, content, name)).replace(str(tmp_path), "")


def test_size_limits(tmp_path, monkeypatch):
    assert "2000 columns" in refusal(write(tmp_path, (",".join(["1.5"] * 2000) + "\n") * 20))
    monkeypatch.setenv("PWHKIT_MEMORY_GB", "1e-6")
    assert "PWHKIT_MEMORY_GB" in refusal(write(tmp_path, TIMED))


@pytest.mark.parametrize("above", ["", "Sample rate,1000\nu,y\n", "# bench\n"])
def test_a_bad_first_row_does_not_pass_for_a_setting(tmp_path, above):
    assert "(sample 0)" in refusal(write(tmp_path, above + "oops,0.5\n" + rows("{u},{y}")))
