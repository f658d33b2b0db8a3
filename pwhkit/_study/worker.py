"""A worker process. It answers pickled requests on its standard input and output, until the study ends."""

import ctypes
import gc
import importlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

from pwhkit._errors import PwhkitError

READY = b"pwhkit's worker is ready\n"
"""Ends whatever the interpreter printed as it started. Only replies follow."""
_PR_SET_PDEATHSIG = 1


def main(parent: int) -> None:
    """Serve the process `parent`, and never outlive it."""
    _die_with(parent)
    gc.disable()  # until the libraries are loaded, which leave little garbage
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plugin prints must not mix with the replies, nor with the command's results
    sys.stdout.flush()
    sys.stdout = sys.stderr
    try:
        replies.write(READY)
        replies.flush()
        _serve(requests, replies)
    except (EOFError, BrokenPipeError):
        os._exit(0)


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    from pwhkit._study.sandbox import Request
    from pwhkit._study.starter_trial import StarterTrial
    from pwhkit._study.trial import Trial, prepare

    def reply(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    presumed: str | None = None

    def announce(stage: str) -> None:
        nonlocal presumed
        if stage != presumed:
            reply(stage)
        presumed = None

    _warm_up()
    plan = None
    trial: Trial | StarterTrial | None = None
    while True:
        request: Request = pickle.load(requests)
        presumed = request.presumed_stage()
        try:
            if request.task is not None:
                payload, case, prepared, contender = request.task
                plan = plan or payload.open()
                if prepared is None:
                    reply(prepare(plan, case, announce))
                    continue
                of_starters = plan.contenders.starters
                trial = StarterTrial(plan, *contender) if of_starters else Trial(plan, case, prepared, *contender)
            assert trial is not None
            reply(trial.run(request.start, announce))
        except PwhkitError as error:
            reply(PwhkitError(str(error)))
        except Exception:
            reply(RuntimeError(f"A worker of the study failed:\n{traceback.format_exc()}"))


def _warm_up() -> None:
    """Load the usual libraries, so that no contender's first run is charged for them."""
    importlib.import_module("scipy.optimize")
    importlib.import_module("xarray").Dataset(coords={"lag": [0]})
    gc.freeze()  # or some run would be charged for a full collection over them
    gc.enable()


def _die_with(parent: int) -> None:
    """On Linux the kernel sees to it, even if a plugin hangs in a C call. Elsewhere a thread watches."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        try:
            _wait_for_end(parent)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # where a process keeps its parent's id after the parent has gone
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(1)
