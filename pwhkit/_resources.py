"""Memory, cores and time: what a computation may use."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from math import inf
from typing import Any, TypeVar

from pwhkit._errors import PwhkitError

Item = TypeVar("Item")
Value = TypeVar("Value")

_DEFAULT_LIMIT_GB = 4.0
_deadline: ContextVar[float] = ContextVar("deadline", default=inf)
_allowance: ContextVar[list[float] | None] = ContextVar("allowance", default=None)


def memory_limit() -> float:
    """Return the bytes that one stage may allocate: 4 GB, or the variable PWHKIT_MEMORY_GB."""
    setting = os.environ.get("PWHKIT_MEMORY_GB", _DEFAULT_LIMIT_GB)
    try:
        return 1e9 * float(setting)
    except ValueError:
        raise PwhkitError(f"PWHKIT_MEMORY_GB must be a number of gigabytes, not {setting!r}.") from None


def too_large(values: float, what: str, remedy: str) -> str | None:
    """Return why `values` floats do not fit in the memory limit, or None if they do."""
    if 8 * values <= memory_limit():
        return None
    gigabytes = 8 * min(values, 1e300) / 1e9
    return (
        f"{what} would need {gigabytes:{',.0f' if 100 <= gigabytes < 1e9 else '.3g'}} GB of memory, and the limit is "
        f"{memory_limit() / 1e9:.3g} GB. {remedy}, or raise the limit with PWHKIT_MEMORY_GB."
    )


def require_memory(values: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, work that needs more than the memory limit."""
    if reason := too_large(values, what, remedy):
        raise PwhkitError(reason)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (scipy ships a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _allowed_cores() -> int:
    """Return the threads to use where threadpoolctl finds no BLAS, as with Apple's Accelerate."""
    from joblib import cpu_count

    limits = (os.environ.get(name, "") for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"))
    return next((int(limit) for limit in limits if limit.isdecimal() and int(limit)), None) or int(cpu_count())


class _Threads:
    """BLAS thread counts belong to the process, so overlapping users share one limit."""

    lock = threading.Lock()
    users = 0
    cores = 1
    limit: Any = None


@contextmanager
def single_threaded_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number that it was allowed before.

    Waking threads costs more than the small products and solves of a search take.
    """
    with _Threads.lock:
        if not _Threads.users:
            _Threads.cores = max((pool.num_threads for pool in _blas().lib_controllers), default=0) or _allowed_cores()
            _Threads.limit = _blas().limit(limits=1)
        _Threads.users += 1
    try:
        yield _Threads.cores
    finally:
        with _Threads.lock:
            _Threads.users -= 1
            if not _Threads.users:
                _Threads.limit.restore_original_limits()


def parallel_map(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """Yield `work(item)` in order, on as many threads as BLAS is allowed.

    Only a few results are held at a time, and they do not depend on the number of threads.
    """
    with single_threaded_blas() as cores:
        if cores == 1 or len(items) < 2 or _allowance.get():  # where work is limited, its order matters
            yield from map(work, items)
            return
        with ThreadPoolExecutor(cores) as pool:
            for first in range(0, len(items), 4 * cores):
                # A thread does not inherit the context, which holds the time budget.
                jobs = [pool.submit(copy_context().run, work, item) for item in items[first : first + 4 * cores]]
                try:
                    yield from (job.result() for job in jobs)
                finally:  # after an error or Ctrl-C, wait only for those that have begun
                    for job in jobs:
                        job.cancel()


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Let `time_left` count down from `seconds`, or from an enclosing limit if that ends sooner."""
    token = _deadline.set(min(_deadline.get(), inf if seconds is None else time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def work_limit(work: float) -> Iterator[None]:
    """Let `time_left` fall to zero once so much work has been spent. Unlike a time, that repeats exactly."""
    token = _allowance.set([work])
    try:
        yield
    finally:
        _allowance.reset(token)


def spend(work: float) -> None:
    """Count work against any `work_limit`."""
    if allowance := _allowance.get():
        allowance[0] -= work


def time_left() -> float:
    """Return the seconds left of the user's time budget. Long loops stop with their best when it is ≤ 0."""
    allowance = _allowance.get()
    return 0.0 if allowance and allowance[0] <= 0 else _deadline.get() - time.monotonic()
