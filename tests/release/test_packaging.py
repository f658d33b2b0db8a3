import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP_INSTALL = [
    "-m",
    "pip",
    "install",
    "--quiet",
    "--no-deps",
    "--no-build-isolation",
    "--no-index",
    "--ignore-installed",
]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("pwhkit", "plugins"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # builds the wheel from the sdist
    (built,) = (source / "dist").glob("*.whl")
    assert {"pwhkit/py.typed", "pwhkit_plugins/py.typed"} <= set(zipfile.ZipFile(built).namelist())
    return built


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "Add the source"]):
        run("git", *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.skipif(os.name == "nt", reason="assumes the POSIX layout of an environment")
@pytest.mark.parametrize("distribution", [wheel, git_url])
def test_the_demo_runs_when_installed_outside_the_checkout(distribution, source, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    packages = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    # Dependencies are borrowed from this environment. Its .pth files, and so the checkout, are not.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP_INSTALL, distribution(source), cwd=tmp_path)
    assert run(python, "-c", "import pwhkit_plugins as p; print(p.__file__)", cwd=tmp_path).startswith(str(packages))
    run(environment / "bin" / "pwhkit", "demo", cwd=tmp_path)
    assert (tmp_path / "pwhkit-demo.png").read_bytes().startswith(b"\x89PNG")


def test_importing_and_asking_for_help_load_nothing_heavy():
    code = "import sys, pwhkit._cli.app as app; app.build(); print(*sys.modules)"
    assert not {"numpy", "scipy", "pydantic", "xarray", "matplotlib"} & set(run(sys.executable, "-c", code).split())
