import re
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]


def tutorial_block(language):
    text = (ROOT / "docs" / "writing-plugins.md").read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def backend_file(name, body="return pwhkit.Solution(parameters=start)", head=""):
    return f"""import pwhkit
{head}
class Mine(pwhkit.Backend):
    name = "{name}"

    def solve(self, problem, start):
        {body}

@pwhkit.hookimpl
def pwhkit_backends():
    return [Mine]
"""


def pip_install(source, target):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", str(target), str(source)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def write_csv(path, record, header="u,y"):
    np.savetxt(path, np.c_[record.u, record.y], delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def output_error(system, truth):
    u = np.random.default_rng(5).normal(0, 0.7, 2000)
    return np.std(system.simulate(u) - truth.simulate(u)) / np.std(truth.simulate(u))
