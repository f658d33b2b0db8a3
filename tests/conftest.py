import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Idle threads of OpenBLAS spin by default, and take the cores from the other workers. This must precede numpy.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public measurements beside the checkout, which the project may not redistribute."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public measurements are not beside this checkout")
    return folder


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    """Run the command line in this process, in tmp_path. Returns returncode, stdout and stderr."""
    import pwhkit
    from pwhkit._cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        capsys.readouterr()
        with pwhkit.using_plugins(), pytest.raises(SystemExit) as stop:
            main(arguments)
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def cli_process(tmp_path):
    """Run the command line as a process of its own, in tmp_path. Slower than `cli`."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "pwhkit", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options)

    return run
