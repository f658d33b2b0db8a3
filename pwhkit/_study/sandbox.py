"""A worker process, seen from outside: started on demand, and killed when a contender overruns its time."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from math import inf
from typing import IO, NamedTuple

from pwhkit._errors import PwhkitError
from pwhkit._study.records import Case, Prepared, Run
from pwhkit._study.user_code import Payload
from pwhkit._study.worker import READY

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _THREAD_VARIABLES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from pwhkit._study.worker import main; main(int(sys.argv[1]))"
_IDLE_SECONDS = 120.0  # after which a worker ends, in case its study died on another machine
_WATCH_SECONDS = 0.1  # between looks at the deadline
_ATTEMPTS = 3  # to get an answer from workers that die before the contender has begun
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")  # a user or the system sends these; a crash gives others


class Task(NamedTuple):
    """A case to prepare or, once it is prepared, an initializer and a backend to try on it."""

    payload: Payload
    case: Case
    prepared: Prepared | None = None
    contender: tuple[int, int] = (0, 0)


class Request(NamedTuple):
    """One step of a task. The task itself may be left out for a worker that has it."""

    key: int
    task: Task | None
    start: int
    timeout: float

    def presumed_stage(self) -> str:
        """Return the stage that needs no announcement: a worker that has its task runs at once."""
        return "run" if self.task is None else ""


class Lost(NamedTuple):
    """A step during which the worker died or was killed."""

    stage: str
    why: str
    seconds: float


Reply = Prepared | Run | Lost | None
"""None asks for the request again, with its task."""


class Sandbox:
    """Runs requests one at a time, in a process that it can replace."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._deadline = inf
        self._expired = self._closed = self._is_ready = False
        self._progress = (-1, 0)
        """The task that the process holds, and the first start that it can still give."""

    def call(self, request: Request) -> Reply:
        """Return the worker's answer. A worker that was killed from outside is replaced, and asked again."""
        why, killed = "", False
        for _ in range(_ATTEMPTS):
            process = self._claim()
            key, start = self._progress
            if request.task is None and (key != request.key or start > request.start):
                self._deadline = time.monotonic() + _IDLE_SECONDS
                return None
            reply = self._exchange(process, request)
            if not isinstance(reply, Lost):
                return reply
            why = reply.why
            outside = any(name in why for name in _FROM_OUTSIDE)
            if reply.stage and (killed or not outside):  # twice from outside is the contender's doing too
                return reply
            killed = outside
            if request.task is None:
                return None
        memory = ", and the free memory" if "SIGKILL" in why else ""
        raise PwhkitError(f"A worker cannot start on its task: {why}. See its messages above{memory}.")

    def close(self) -> None:
        """End the process for good. Any thread may call this."""
        with self._lock:
            self._closed = True
            self._end()

    def _claim(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise PwhkitError("The study was stopped. Run it again to resume.")
            self._deadline, self._expired = inf, False
            if self._process is None or self._process.poll() is not None:
                self._end()
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _BOOT, str(os.getpid()), *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD,
                    start_new_session=True,  # out of reach of Ctrl-C, and in a group with whatever it starts
                )
                self._progress, self._is_ready = (-1, 0), False
                threading.Thread(target=self._watch, args=(self._process,), daemon=True).start()
            return self._process

    def _exchange(self, process: "subprocess.Popen[bytes]", request: Request) -> Reply:
        assert process.stdin is not None
        assert process.stdout is not None
        stage, began = request.presumed_stage(), time.monotonic()
        self._deadline = began + request.timeout if stage else inf
        try:
            if not self._is_ready:
                _await_ready(process.stdout)
                self._is_ready = True
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            while isinstance(message := pickle.load(process.stdout), str):
                stage, began = message, time.monotonic()
                self._deadline = began + request.timeout if stage else inf
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)  # its pipe closes a moment before its own exit code is known
            with self._lock:
                self._end()
            why = overran(request.timeout) if self._expired else f"its process died ({_cause(process.returncode)})"
            return Lost(stage, why, time.monotonic() - began)
        self._deadline, self._progress = time.monotonic() + _IDLE_SECONDS, (request.key, request.start + 1)
        if isinstance(message, Exception):
            raise message
        reply: Reply = message
        return reply

    def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        while process.returncode is None:
            time.sleep(_WATCH_SECONDS)
            with self._lock:
                if process is not self._process:
                    break
                late = time.monotonic() > self._deadline
                if late or process.poll() is not None:
                    self._expired = late
                    self._end()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                assert pipe is not None
                pipe.close()

    def _end(self) -> None:
        """Kill the process and all that it started, once only: later, its id may be another's."""
        process, self._process = self._process, None
        if process is not None:
            if os.name == "posix":
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


def _await_ready(replies: IO[bytes]) -> None:
    """Pass on what a new worker printed before it could turn its output aside, as a sitecustomize may."""
    for line in replies:
        print(line.removesuffix(READY).decode(errors="replace"), end="", file=sys.stderr)
        if line.endswith(READY):
            return
    raise EOFError


def overran(timeout: float) -> str:
    """Return the words for a contender that took too long."""
    return f"it overran the timeout of {timeout:g} s"


def _cause(code: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-code).name
    return f"exit code {code}"
