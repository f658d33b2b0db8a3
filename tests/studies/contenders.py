"""A plugin file of contenders that misbehave, and a small study to run them in."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np

import pwhkit

SMALL = {"memory": (2, 2), "samples": 400, "snr_db": 30, "systems": 2}


def note(variable):
    """Append this process's id to the file that an environment variable names. Returns the lines so far."""
    if variable not in os.environ:
        return 0
    with open(os.environ[variable], "a") as file:
        file.write(f"{os.getpid()}\n")
    return len(Path(os.environ[variable]).read_text().split())


def hang():
    note("HANGS")
    ctypes.PyDLL(None).sleep(600)  # in C, holding the interpreter's lock


class Faulty(pwhkit.Backend):
    """Gauss-Newton, but for the solve whose number is in HANG_AT, and for the fault that it is told to have."""

    name = "faulty"
    fault: str = "none"

    def declines(self, problem):
        return "it does not care to" if self.fault == "decline" else None

    def solve(self, problem, start):
        print("chatter from a plugin")
        if note("SOLVES") == int(os.environ.get("HANG_AT", -1)) or self.fault == "hang":
            hang()
        if self.fault == "raise":
            raise ValueError("=1+1 <script>alert(1)</script>")
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "segfault":
            os.kill(os.getpid(), signal.SIGSEGV)
        if self.fault == "lie":
            return pwhkit.Solution(parameters=start, history=(0.0, 0.0, 0.0))
        return pwhkit.plugin("backend", "gauss-newton").solve(problem, start)


class Global(pwhkit.Initializer):
    """Draws from numpy's global generator, after some work of its own."""

    name = "global"
    seconds: float = 0.0

    def starts(self, problem, rng):
        while True:
            time.sleep(self.seconds)
            yield np.random.normal(0, 0.5, problem.size)  # noqa: NPY002


class Counted(pwhkit.Estimator):
    """Least squares that notes each call."""

    name = "counted"

    def estimate(self, records, memory, degrees):
        note("ESTIMATES")
        return pwhkit.plugin("estimator", "ls").estimate(records, memory, degrees)


@pwhkit.hookimpl
def pwhkit_backends():
    return [Faulty]


@pwhkit.hookimpl
def pwhkit_initializers():
    return [Global]


@pwhkit.hookimpl
def pwhkit_estimators():
    return [Counted]
