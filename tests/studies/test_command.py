import json
import shutil

import numpy as np
import pytest

import pwhkit
from pwhkit._cli.app import main
from pwhkit._cli.commands.compare import _fitted
from pwhkit.synthetic import Family
from studies.checks import PLUGIN_FILE, contents, rows

TOML = """
initializers = ["random", "greedy"]
backends = [{name = "faulty", fault = "decline"}, "faulty"]
memory = [[1, 1], [2, 1]]
snr-db = inf
samples = 200
systems = 5
"""


def arguments(place, plugin=PLUGIN_FILE):
    return ["compare", str(place / "study.toml"), "--systems", "2", "--plugin", str(plugin), "-o", str(place / "study")]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    place = tmp_path_factory.mktemp("command")
    (place / "study.toml").write_text(TOML)
    with pwhkit.using_plugins(), pytest.raises(SystemExit) as stop:
        main([*arguments(place), "--workers", "1"])
    assert not stop.value.code
    return place


@pytest.fixture
def place(original, tmp_path):
    """A copy of a finished study, beside its file."""
    return shutil.copytree(original, tmp_path / "copy")


@pytest.mark.usefixtures("no_figures")
def test_a_finished_study_is_shown_again_without_running_though_a_comment_was_edited(cli, place):
    (place / "edited.py").write_text(f"# a comment\n{PLUGIN_FILE.read_text()}")
    journal = (place / "study/runs.jsonl").read_bytes()
    lines = cli(*arguments(place, place / "edited.py")).stdout.splitlines()
    assert lines[0].startswith("88 runs on 2 random systems")
    ranked = [line.split() for line in lines if line[:2].strip().isdigit()][1:]
    assert [row[2] for row in ranked] == ["faulty"] * 2 + ["faulty:fault=decline"] * 2
    assert ranked[-1][4] == "declined"
    assert (place / "study/runs.jsonl").read_bytes() == journal


def test_a_narrow_terminal_loses_lesser_columns_rather_than_folding(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    header, row = ["backend", "runs", "success", "param. error"], ["gauss-newton", "6", "100 %", "0.1"]
    assert _fitted(header, [row]) == (header[:3], [row[:3]])


def test_the_command_of_the_readme(cli_process, tmp_path):
    done = cli_process("compare", "--initializers", "random,greedy", "--systems", "6", "-o", "study", "--json")
    ranking, table = json.loads(done.stdout)["ranking"], rows(tmp_path / "study/runs.csv")
    assert {"system", "initializer", "backend", "success", "cost", "seconds"} <= set(table[0])
    assert ranking[0]["success_rate"] >= ranking[1]["success_rate"] > 0
    for row in ranking:
        success = [run["success"] == "True" for run in table if run["initializer"] == row["initializer"]]
        assert row["success_low"] < np.mean(success) == pytest.approx(row["success_rate"])


def test_own_kernels(cli, tmp_path):
    pwhkit.save_kernels(Family(memory=(2, 2)).system().kernels(), tmp_path / "kernels.nc")
    done = cli("compare", "kernels.nc", "--branches", "2", "--memory", "2,2", "--workers", "1", "--json", "-o", "study")
    (row,) = json.loads(done.stdout)["ranking"]
    assert (row["estimator"], row["success_rate"], row["output_error"]) == ("given", 1, None)
    pwhkit.save_kernels(Family(memory=(2, 2)).system(1).kernels(), tmp_path / "kernels.nc")
    assert (
        "its data are not these"
        in cli("compare", "kernels.nc", "--branches", "2", "--memory", "2", "-o", "study").stderr
    )


def test_an_own_record_is_cut_by_samples(cli, tmp_path):
    record = Family(memory=(1, 1), samples=300).experiment().record
    np.savetxt(tmp_path / "data.csv", np.c_[record.u, record.y], delimiter=",", header="u,y", comments="")
    sizes = ["--branches", "1,2", "--memory", "1,1", "--degrees", "2,3"]
    done = cli("compare", "data.csv", "--samples", "50:250", *sizes, "--workers", "1", "--json")
    assert [(row["samples"], row["branches"]) for row in json.loads(done.stdout)["summary"]] == [(200, 1), (200, 2)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--seed", "1"], "seed is 0 there and 1 here"),
        (["--initializers", "random"], 'initializers is ["random", "greedy"] there and ["random"] here'),
        (["--snr-db", "10,x"], "snr_db"),
        (["--input", "u"], "none was named"),
    ],
)
def test_a_different_study_is_refused_untouched(cli, place, flags, words):
    before = contents(place)
    done = cli(*arguments(place), *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert contents(place) == before


def test_edited_code_is_a_different_study(cli, place):
    source, edited = PLUGIN_FILE.read_text(), place / "edited.py"
    edited.write_text(source.replace("sleep(600)", "sleep(500)"))
    assert "the code of backend faulty has changed" in cli(*arguments(place, edited)).stderr


@pytest.mark.parametrize("name", ["runs.csv", "report.html", "study.json", "runs.jsonl"])
def test_other_files_of_our_names_are_refused_untouched(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    done = cli("compare", "-o", ".")
    assert done.returncode == 2
    assert name in done.stderr
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_a_study_loads_without_its_plugins_and_despite_damaged_lines(place):
    journal = place / "study/runs.jsonl"
    lines = journal.read_text().splitlines()
    lines[3], lines[5], lines[7] = "\0" * 40, "[1]", json.dumps(json.loads(lines[7]) | {"cost": "low"})
    journal.write_text("\n".join(lines) + "\n")
    with pytest.warns(pwhkit.PwhkitWarning, match="lacks 3"):
        assert pwhkit.load_study(place / "study").success.count() == 85


def test_a_newer_format_and_a_wrong_folder_are_named(place):
    manifest = place / "study/study.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 3'))
    with pytest.raises(pwhkit.PwhkitError, match="format version 3"):
        pwhkit.load_study(place / "study")
    with pytest.raises(pwhkit.PwhkitError, match="holds no study"):
        pwhkit.load_study(place)


def test_a_folder_of_format_version_1_opens():
    results = pwhkit.load_study(PLUGIN_FILE.parents[1] / "release" / "format-1" / "study")
    assert dict(results.success.sizes) == {
        "snr_db": 2,
        "system": 2,
        "estimator": 1,
        "initializer": 2,
        "backend": 1,
        "start": 2,
    }
    first = results.sel(snr_db=20, system=0, initializer="random", start=0).squeeze()
    assert (first.cost, first.iterations, first.success, first.estimator_used) == (0.0008896540446218237, 18, 1, "ls")
