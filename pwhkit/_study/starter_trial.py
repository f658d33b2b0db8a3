"""The runs of a starter, as a worker process does them: each start alone goes through its family's search."""

import hashlib
import time
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.starter import Starter, StartTask
from pwhkit._plugin.base import blame, blamed_for_bugs, require_consent
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Record
from pwhkit._study.plan import Plan
from pwhkit._study.records import Run
from pwhkit._study.starter_plan import family_of
from pwhkit._study.trial import START_STREAM, Stage, seed_globals, unable

_UNSCORED, _FITTED = 0.1, 0.8  # where in each record scoring begins, after a transient, and where fitting ends
_NOT_ASKED = "The search asked for no start, since it found or was allowed no nonlinearity. There is nothing to rank."


class _NoStartError(BaseException):
    """Ends a search for which there is no start, with the outcome of its run. No plugin is to catch it."""


class StarterTrial:
    """One starter and one selector. Its runs are asked for in rising order, with gaps allowed.

    Every search has the study's seed, so all set the same task. The time until then is recorded as the estimation.
    """

    def __init__(self, plan: Plan, starter: int, selector: int) -> None:
        self._starter, self._selector = plan.contenders.starters[starter], plan.contenders.selectors[selector]
        self._records, self._seed = cast(tuple[Record, ...], plan.data), plan.manifest.study.seed
        self._request = Request.from_arguments(model=family_of((self._starter,)), seed=self._seed)
        self._draws: Iterator[Any] | None = None
        self._position = 0
        self._seen: set[bytes] = set()
        self._ending: Run | None = None
        """What becomes of all further runs, once that is known."""

    def run(self, start: int, announce: Callable[[Stage], None]) -> Run:
        """Search from this start, and score the result."""
        if self._ending is not None:
            return self._ending
        announce("run")
        began = time.perf_counter()
        shared: list[float] = []  # the seconds until the search asks for starts
        drawn: list[Run] = []

        def only_start(task: StartTask) -> Iterator[Model]:
            nonlocal began
            shared.append(time.perf_counter() - began)
            model, run = self._draw(task, start, announce)
            began = time.perf_counter() - (run.initializer_seconds or 0.0)
            drawn.append(run)
            yield model

        try:
            seed_globals(self._seed)
            selector = self._selector.replace(starters=[self._stand_in(only_start)])
            training = [record[: _boundary(record, _FITTED)] for record in self._records]
            with blamed_for_bugs(selector):
                fit = selector.select(training, self._request, lambda fit: None)
                seconds = time.perf_counter() - began
                cost, held_out = _errors(fit.system, self._records)
        except _NoStartError as ended:
            return cast(Run, ended.args[0])
        except PwhkitError as error:
            return unable(error)._replace(seconds=time.perf_counter() - began)
        if not drawn:
            self._ending = Run("declined", _NOT_ASKED)
            return self._ending
        run = drawn[0]._replace(seconds=seconds, estimation_seconds=shared[0])
        if cost is None:
            return run._replace(status="failed", message="The model that it led to diverges on the records.")
        status: Any = "converged" if fit.converged else "stopped"
        return run._replace(status=status, message=fit.system.describe(), cost=cost, output_error=held_out)

    def _stand_in(self, starts: Callable[[StartTask], Iterator[Model]]) -> Starter:
        class OneStart(Starter):
            name = self._starter.name
            family = self._starter.family

            def starts(self, task: StartTask, rng: Any) -> Iterator[Model]:
                return starts(task)

        return OneStart()

    def _draw(self, task: StartTask, start: int, announce: Callable[[Stage], None]) -> tuple[Model, Run]:
        """Return a start, which is reached by drawing those before it, and the beginning of its run."""
        self._draws = self._draws or self._draw_all(task)
        while True:
            is_wanted = self._position == start
            announce("run" if is_wanted else "replay")
            seed_globals(self._seed, 0, self._position)
            self._position += 1
            began, known = time.perf_counter(), len(self._seen)
            try:
                model = next(self._draws)
            except (StopIteration, PwhkitError) as error:
                run = unable(error) if isinstance(error, PwhkitError) else Run("absent")
                self._ending = run if run.status == "declined" else Run("absent")
                raise _NoStartError(run if is_wanted else self._ending) from None
            seconds = time.perf_counter() - began
            self._seen.add(hashlib.blake2b(repr(model.spec()).encode(), digest_size=12).digest())
            if is_wanted:
                return model, Run("stopped", initializer_seconds=seconds, repeated=len(self._seen) == known)

    def _draw_all(self, task: StartTask) -> Iterator[Model]:
        require_consent(self._starter, task)
        with blame(self._starter):
            for model in self._starter.starts(task, np.random.default_rng([self._seed, 0, START_STREAM])):
                if not isinstance(model, Model):
                    raise TypeError(f"it must yield models, not {model!r:.80}")
                yield model


def _boundary(record: Record, share: float) -> int:
    return round(share * len(record))


def _errors(model: Model, records: tuple[Record, ...]) -> tuple[float | None, float | None]:
    """Return the mean square error of a free run over the output's variance, where it was fitted and after that.

    Of several outputs it is the geometric mean. An error that is not finite is None.
    """
    with np.errstate(all="ignore"):
        variances = np.hstack([real_channels(record.y) for record in records]).var(axis=1)
        parts = []
        for record in records:
            error = real_channels(record.y - model.simulate(record.u, initial="steady"))
            parts.append(np.hsplit(error, [_boundary(record, _UNSCORED), _boundary(record, _FITTED)])[1:])
        shares = [np.mean(np.hstack(part) ** 2, axis=1) / variances for part in zip(*parts, strict=True)]
        fitted, held_out = (float(np.exp(np.log(share + EXACT).mean())) for share in shares)
    return fitted if np.isfinite(fitted) else None, held_out if np.isfinite(held_out) else None
