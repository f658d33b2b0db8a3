"""Where the sandboxes live: on this machine, or one beside each thread of a Dask cluster's workers."""

import logging
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pwhkit._errors import PwhkitError, import_extra
from pwhkit._study.sandbox import Lost, Reply, Request, Sandbox

log = logging.getLogger("pwhkit")

Slots = Callable[[], Mapping[str, Callable[[Request], Reply]]]
"""Returns the worker slots by name. Each takes one request at a time. A cluster may gain more as it runs."""

_CLIENT_OPTIONS = {"timeout": 10, "set_as_default": False}
_remote: dict[tuple[str, str], Sandbox] = {}  # in a Dask worker: by study and slot


@contextmanager
def local_slots(workers: int) -> Iterator[Slots]:
    """Offer this many worker processes. Each starts when it is first needed."""
    sandboxes = [Sandbox() for _ in range(workers)]
    try:
        yield lambda: {str(number): sandbox.call for number, sandbox in enumerate(sandboxes)}
    finally:
        for sandbox in sandboxes:
            sandbox.close()


@contextmanager
def dask_slots(scheduler: Any) -> Iterator[Slots]:
    """Offer the threads of a cluster, given by its address, a cluster object or a client. A client stays open."""
    distributed = import_extra("distributed", "dask")
    borrowed = isinstance(scheduler, distributed.Client)
    try:
        client = scheduler if borrowed else distributed.Client(scheduler, **_CLIENT_OPTIONS)
    except (OSError, ValueError, TypeError) as error:
        raise PwhkitError(f"Cannot reach the Dask scheduler {scheduler!r}: {error}. Check the address.") from error
    study = uuid.uuid4().hex
    demand: list[Any] = []

    def slots() -> dict[str, Callable[[Request], Reply]]:
        with _connected():
            threads = client.nthreads()
            if not threads and not demand:  # an adaptive cluster starts a worker only for a task that waits
                demand.append(client.submit(int, key=f"pwhkit-{study}"))
        places = [(worker, f"{worker}/{thread}") for worker, count in threads.items() for thread in range(count)]
        return {slot: partial(_submit, client, worker, (study, slot)) for worker, slot in places}

    try:
        if not slots():
            log.warning("Waiting for the Dask scheduler's first worker")
        yield slots
    finally:
        demand.clear()
        with suppress(Exception):  # on a cluster that is out of reach, the sandboxes end when they have been idle
            client.run(_close, study, on_error="ignore")
        if not borrowed:
            client.close()


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many kinds of error for a lost scheduler
        raise PwhkitError(
            f"The Dask cluster failed: {type(error).__name__}: {error}. Check that it is up and that its workers "
            "have this version of pwhkit, then run the study again to resume."
        ) from error


def _submit(client: Any, worker: str, slot: tuple[str, str], request: Request) -> Reply:
    """Prefer the worker whose sandbox holds the task. If that one has died, Dask moves the request to another."""
    from distributed import KilledWorker

    with _connected():
        work = partial(_call, slot, request)  # as an argument, Dask would search the request for keys and tasks
        future = client.submit(work, key=f"pwhkit-{uuid.uuid4().hex}", workers=[worker], allow_other_workers=True)
        try:
            reply: Reply | PwhkitError = future.result()
        except KilledWorker:
            return Lost("run", "the Dask workers that took it died", 0.0)
    if isinstance(reply, PwhkitError):
        raise reply
    return reply


def _call(slot: tuple[str, str], request: Request) -> Reply | PwhkitError:
    try:
        return _remote.setdefault(slot, Sandbox()).call(request)
    except PwhkitError as error:
        return error


def _close(study: str) -> None:
    for slot in [slot for slot in list(_remote) if slot[0] == study]:
        _remote.pop(slot).close()
