import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import pwhkit
from authoring.tools import ROOT, backend_file
from pwhkit._cli.app import build

APP = typer.main.get_command(build())


def flags(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")}


@pytest.mark.parametrize("name", APP.commands)
def test_every_command_has_json_plugin_and_help(cli, name):
    assert {"--json", "--plugin"} <= flags(APP.commands[name])
    assert cli(name, "--help").stdout.startswith(f"Usage: pwhkit {name}")


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pwhkit", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic"}


def test_plugins_lists_every_plugin_and_option(cli):
    text, listed = cli("plugins").stdout, json.loads(cli("plugins", "--json").stdout)["plugins"]
    assert len(listed) == len(pwhkit.registry().offers)
    for entry in listed:
        assert f"{entry['name']}  ({entry['package']}" in text
        assert all(option in text for option in entry["options"])
    backends = json.loads(cli("plugins", "backends", "--json").stdout)["plugins"]
    assert backends == [entry for entry in listed if entry["role"] == "backend"]
    assert "Did you mean 'backend'" in cli("plugins", "backnd").stderr


@pytest.mark.parametrize("arguments", [["simulate", "model.json", "data.csv"], ["plugins", "als"]])
def test_a_closed_pipe_ends_quietly(model, tmp_path, arguments):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "pwhkit", *arguments]
    done = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


def test_an_interrupt_with_nothing_to_show_exits_130_and_keeps_the_old_output(cli, model):
    Path("stop.py").write_text(
        backend_file("stop", f"signal.default_int_handler({signal.SIGINT}, None)", "import signal")
    )
    before = Path("model.json").read_bytes()
    command = "identify data.csv --plugin stop.py --backend stop --branches 1 --memory 2 --degrees 2 -o model.json"
    done = cli(*command.split())
    assert (done.returncode, done.stdout) == (130, "")
    assert Path("model.json").read_bytes() == before


@pytest.mark.parametrize("name", APP.commands)
def test_the_reference_has_each_commands_flags_and_no_others(name):
    sections = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8").split("\n## ")
    by_title = {section.partition("\n")[0]: section for section in sections}
    section = by_title[name]
    own = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(re.findall(r"^\| `-.*?\|", section, re.MULTILINE))))
    shared = by_title["Every command"] + (by_title["Data options"] if "(#data-options)" in section else "")
    assert own <= flags(APP.commands[name])
    assert all(re.search(rf"`{flag}[ `]", shared) for flag in flags(APP.commands[name]) - own)


def test_what_a_plugin_prints_stays_out_of_the_json(cli_process, record, tmp_path):
    noisy = "print('solving'); os.write(1, b'natively'); return pwhkit.Solution(parameters=start)"
    (tmp_path / "noisy.py").write_text(backend_file("noisy", noisy, "import os; print('loading')"))
    command = "--plugin noisy.py identify data.csv --backend noisy --branches 1 --memory 2 --degrees 2 --json"
    done = cli_process(*command.split())
    assert "system" in json.loads(done.stdout)
    assert all(word in done.stderr for word in ("loading", "solving", "natively"))


def test_a_file_name_given_as_a_channel_points_to_the_right_flag(cli, record):
    assert "-o names the file" in cli("identify", "data.csv", "--output", "model.json").stderr


def test_export_takes_the_exporter_from_the_suffix(cli, model):
    assert cli("export", "model.json", "-o", "tank.c").stdout == "Wrote tank.c and tank.h\n"
    assert "--to: c, control, matlab" in cli("export", "model.json", "-o", "tank.txt").stderr


@pytest.mark.parametrize(
    "command",
    [
        "identify data.csv -o run2.csv",
        "simulate model.json data.csv -o run2.FLAC",
        "report model.json -o run2.json",
        "kernels data.csv --memory 2 --degrees 2 -o run2.mat",
        "decompose kernels.nc --branches 1 --memory 1 -o run2.nc",
    ],
)
def test_a_file_of_another_format_is_not_replaced(cli, model, command):
    out = Path(command.split()[-1])
    out.write_text("a measurement")
    assert "End the name in" in cli(*command.split()).stderr
    assert out.read_text() == "a measurement"
