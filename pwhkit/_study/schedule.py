"""Handing out a study's missing runs to worker slots, and storing each as it ends."""

import itertools
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from pwhkit._study.cluster import Slots
from pwhkit._study.plan import Plan
from pwhkit._study.records import Case, Prepared, Run
from pwhkit._study.sandbox import Lost, Reply, Request, Task, overran
from pwhkit._study.store import Store
from pwhkit._study.user_code import Payload

_TICK_SECONDS = 0.25  # between updates of the progress display
_POLL_SECONDS = 2.0  # between looks for workers that have joined a cluster
_WORTH_SHARING = 4  # starts left in a job, from which an idle slot takes half


@dataclass(eq=False)
class _Job:
    """Starts of one contender on one case, or, without kernels, the estimation of the case."""

    key: int
    task: Task
    starts: deque[int]


class Schedule:
    """Works through the cases in order, so that it holds the kernels of no more cases than there are slots."""

    def __init__(self, plan: Plan, payload: Payload, store: Store) -> None:
        self._plan, self._payload, self._store = plan, payload, store
        self._cases = (Case(*case) for case in np.ndindex(store.missing.shape[:3]) if store.missing[case].any())
        self._keys = itertools.count()
        self._waiting: deque[_Job] = deque()
        self._active: list[_Job] = []
        self._left: Counter[Case] = Counter()
        self._changed = threading.Condition()
        self._over = threading.Event()
        self._error: BaseException | None = None

    def run(self, slots: Slots, tick: Callable[[], None], meanwhile: Callable[[], None]) -> None:
        """Return when every run is stored. If this raises, as on Ctrl-C, runs in flight are left for a resume.

        `meanwhile` is called once, while the first workers start.
        """
        started: set[str] = set()
        polled = -inf
        try:
            while not self._over.is_set():
                if time.monotonic() > polled + _POLL_SECONDS:
                    for name, call in slots().items():
                        if name not in started:
                            started.add(name)
                            threading.Thread(target=self._work, args=(call,), daemon=True).start()
                    if polled == -inf:
                        tick()
                        meanwhile()
                    polled = time.monotonic()
                self._over.wait(_TICK_SECONDS)
                tick()
        finally:
            self._finish()
        if self._error is not None:
            raise self._error

    def _finish(self, error: BaseException | None = None) -> None:
        with self._changed:
            if not self._over.is_set():
                self._error = error
            self._over.set()
            self._changed.notify_all()

    def _work(self, call: Callable[[Request], Reply]) -> None:
        try:
            while job := self._take():
                if job.task.prepared is None:
                    self._estimate(job, call)
                else:
                    self._solve(job, call)
                with self._changed:
                    self._active.remove(job)
                    self._changed.notify_all()
            self._finish()
        except BaseException as error:
            self._finish(error)

    def _take(self) -> _Job | None:
        """Return a waiting job, else the next case, else half of the longest job; None once all have ended."""
        with self._changed:
            while not self._over.is_set():
                longest = max(self._active, key=lambda job: len(job.starts), default=None)
                if self._waiting:
                    job = self._waiting.popleft()
                elif case := next(self._cases, None):
                    job = _Job(next(self._keys), Task(self._payload, case), deque())
                elif longest is None:
                    break
                elif len(longest.starts) >= _WORTH_SHARING:
                    half = [longest.starts.pop() for _ in range(len(longest.starts) // 2)]
                    job = _Job(next(self._keys), longest.task, deque(reversed(half)))
                else:
                    self._changed.wait()
                    continue
                self._active.append(job)
                return job
        return None

    def _estimate(self, job: _Job, call: Callable[[Request], Reply]) -> None:
        case, manifest = job.task.case, self._plan.manifest
        timeout = manifest.study.timeout if self._plan.contenders.estimators else inf
        kept = self._store.kernels(case)
        found = kept or call(Request(job.key, job.task, 0, timeout))
        if isinstance(found, Prepared) and found.seconds > timeout:
            found = Lost("estimate", overran(timeout), found.seconds)
        if isinstance(found, Lost):
            found = Run("failed", f"The estimator {manifest.labels.estimator[case.estimator]!r} failed: {found.why}.")
        with self._changed:
            if self._over.is_set():
                return
            if isinstance(found, Prepared) and not kept:
                self._store.keep_kernels(case, found)
            missing = self._store.missing[case]
            self._left[case] = int(missing.sum())
            for initializer, backend in np.argwhere(missing.any(axis=-1)).tolist():
                task = job.task._replace(contender=(initializer, backend))
                starts = deque(np.flatnonzero(missing[initializer, backend]).tolist())
                if isinstance(found, Prepared):
                    self._waiting.append(_Job(next(self._keys), task._replace(prepared=found), starts))
                else:
                    assert found is not None
                    for start in starts:
                        self._record(task, start, found)

    def _solve(self, job: _Job, call: Callable[[Request], Reply]) -> None:
        """Run a job's starts in turn. The task is sent only to a worker that lacks it, as a new one does."""
        timeout, task = self._plan.manifest.study.timeout, job.task
        has_task = False
        unreachable: Run | None = None
        while True:
            with self._changed:
                if not job.starts or self._over.is_set():
                    return
                start = job.starts.popleft()
            found: Reply = unreachable
            if found is None and has_task:
                found = call(Request(job.key, None, start, timeout))
            if found is None:
                found = call(Request(job.key, task, start, timeout))
            if isinstance(found, Run) and found.seconds is not None and found.seconds > timeout:
                found = Lost("run", overran(timeout), found.seconds)
            has_task = not isinstance(found, Lost)
            if isinstance(found, Lost) and found.stage == "replay":  # no later start can be reached either
                found = unreachable = self._failure(task, found)._replace(seconds=None)
            elif isinstance(found, Lost):
                found = self._failure(task, found)
            assert isinstance(found, Run)
            self._record(task, start, found)

    def _failure(self, task: Task, lost: Lost) -> Run:
        labels, (initializer, backend) = self._plan.manifest.labels, task.contender
        who = f"The run of {labels.initializer[initializer]!r} with {labels.backend[backend]!r} failed"
        if lost.stage == "replay":
            role = self._plan.manifest.title("initializer")
            who = f"The {role} {labels.initializer[initializer]!r} failed on an earlier start"
        return Run("failed", f"{who}: {lost.why}.", lost.seconds)

    def _record(self, task: Task, start: int, run: Run) -> None:
        if (prepared := task.prepared) and prepared.kernels is not None:
            run = run._replace(
                reference_cost=prepared.reference_cost,
                estimator_used=prepared.kernels.estimator or "",
                estimation_seconds=prepared.seconds,
            )
        with self._changed:
            if self._over.is_set():
                return
            self._store.append((*task.case, *task.contender, start), run)
            self._left[task.case] -= 1
            if not self._left[task.case]:
                del self._left[task.case]
                self._store.drop_kernels(task.case)
