"""The work of a study, as a worker process does it: estimate a case's kernels, run a start, score it."""

import hashlib
import random
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._plugin.base import require_consent
from pwhkit._plugin.choice import resolve_chain
from pwhkit._pwh.kernels.roles import Initializer
from pwhkit._pwh.stages.decompose import Drawn, draw_starts, solve_start
from pwhkit._pwh.stages.estimate import first_willing, run_estimator
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.record import Record
from pwhkit._study.plan import Plan
from pwhkit._study.records import Case, Prepared, Run
from pwhkit._study.scoring import Scorer

Stage = Literal["estimate", "replay", "run", ""]
"""What a contender is about to be timed on, if anything. To replay is to draw a start before the one wanted."""

_FRESH_SAMPLES = 4_000  # of the input on which a solution is compared with the truth
_INPUT_STREAM, START_STREAM = 1, 2  # appended to the seed, for generators that are independent of the system's


def prepare(plan: Plan, case: Case, announce: Callable[[Stage], None]) -> Prepared | Run:
    """Return a case's kernels, or else the outcome that all its runs share."""
    if plan.contenders.starters:
        return Prepared(kernels=None)
    if isinstance(plan.data, KernelSet):
        return Prepared(kernels=plan.data)
    study, family = plan.manifest.study, plan.families[case.setting]
    truth, records = None, plan.data
    if records is None:
        experiment = family.experiment([study.seed, case.system])
        truth, records = experiment.system, (experiment.record,)
    named = plan.contenders.estimators
    choices = [named[case.estimator]] if named else _defaults.ACCURATE_ESTIMATORS
    sizes = sum(family.memory), family.degrees
    seed_globals(study.seed, case.system)
    announce("estimate")
    try:
        began = time.perf_counter()
        estimator = first_willing(choices, records, *sizes)
        kernels = run_estimator(estimator, records, *sizes)
        seconds = time.perf_counter() - began
        announce("")
        problem = plan.problem(family, kernels)
        reference = None
        if truth is not None:
            from_truth = Drawn(problem.parameters(truth), 0.0)
            reference = solve_start(problem, from_truth, resolve_chain(_defaults.BACKEND))[0].cost
    except PwhkitError as error:
        return unable(error)
    return Prepared(kernels=kernels, truth=truth, reference_cost=reference, seconds=seconds)


class Trial:
    """One initializer and one backend on one case. Its runs are asked for in rising order, with gaps allowed.

    The initializer's generator is seeded by the system's number alone. Start k is therefore the same for every
    backend and on every worker, which reaches it by drawing the starts before it.
    """

    def __init__(self, plan: Plan, case: Case, prepared: Prepared, initializer: int, backend: int) -> None:
        self._plan, self._prepared, self._family = plan, prepared, plan.families[case.setting]
        self._seed = (plan.manifest.study.seed, case.system)
        self._chain = plan.contenders.backends[backend]
        self._rng = np.random.default_rng([*self._seed, START_STREAM])
        self._draws = self._draw_all(plan.contenders.initializers[initializer], plan.manifest.starts[initializer])
        self._position = 0
        self._seen: set[bytes] = set()
        self._refusal: Run | None = None

    def run(self, start: int, announce: Callable[[Stage], None]) -> Run:
        """Draw this start, solve it, and score the result."""
        assert start >= self._position
        while self._position <= start and self._refusal is None:
            announce("run" if self._position == start else "replay")
            seed_globals(*self._seed, self._position)
            self._position += 1
            try:
                drawn, repeated = next(self._draws, (None, False))
            except PwhkitError as error:
                self._refusal = unable(error)
        if self._refusal is not None:
            return self._refusal
        if drawn is None:
            return Run("absent")
        if drawn.x is None:
            return Run("failed", drawn.message, drawn.seconds, drawn.seconds)
        try:
            solved, x = solve_start(self._problem, drawn, self._chain)
        except DeclinedError as error:
            return unable(error)
        run = Run(solved.status, solved.message, solved.seconds, drawn.seconds, repeated=repeated)
        return run if x is None else self._scorer.scored(run, solved, x)

    def _draw_all(self, initializer: Initializer, count: int) -> Iterator[tuple[Drawn, bool]]:
        """Yield each start, and whether the very same one came before."""
        assert self._prepared.kernels is not None
        self._problem = self._plan.problem(self._family, self._prepared.kernels)
        self._scorer = Scorer(self._problem, self._prepared, self._test_records())
        for backend in self._chain:
            require_consent(backend, self._problem)
        for drawn in draw_starts(self._problem, initializer, count, self._rng):
            known = len(self._seen)
            if drawn.x is not None:
                self._seen.add(hashlib.blake2b(drawn.x.tobytes(), digest_size=12).digest())
            yield drawn, len(self._seen) == known

    def _test_records(self) -> Sequence[Record]:
        """Return the truth's noise-free answer to a new input, or else the user's records."""
        if self._prepared.truth is None:
            return self._plan.data if isinstance(self._plan.data, tuple) else ()
        u = self._family.input([*self._seed, _INPUT_STREAM], _FRESH_SAMPLES + sum(self._family.memory))
        return [Record(u=u, y=self._prepared.truth.simulate(u))]


def unable(error: PwhkitError) -> Run:
    """Return the run that an error ends."""
    return Run("declined" if isinstance(error, DeclinedError) else "failed", str(error))


def seed_globals(*key: int) -> None:
    """Make even a plugin that draws from the global generators repeatable. The process is the study's own."""
    seed = zlib.crc32(repr(key).encode())
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
