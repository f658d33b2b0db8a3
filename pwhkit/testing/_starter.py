"""The promises of a starter."""

from collections.abc import Iterable
from functools import cache
from itertools import islice
from typing import Any, cast

import numpy as np

from pwhkit._model.model import Model
from pwhkit._pipeline.request import Request, Selector
from pwhkit._pipeline.starter import Starter, StartTask
from pwhkit._plugin.choice import resolve
from pwhkit._plugin.registry import registry
from pwhkit.testing._compare import require, require_shape
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import sample_records

_STARTS = 4  # that are looked at, since a starter may go on without end


class StarterContract(Contract):
    def cases(self) -> list[Case]:
        require(isinstance(getattr(self.plugin, "family", None), str), 'it needs a family, as in family = "a name".')
        return [(_task(self.plugin.family),)]

    def run(self, *case: Any) -> Any:
        return list(islice(self.plugin.starts(*case, np.random.default_rng(0)), _STARTS))

    def verify(self, output: Any, *case: Any) -> None:
        record, kind = case[0].records[0], type(case[0].linear)
        require(output, "it gave no start.")
        for model in output:
            require(isinstance(model, kind), f"it must yield a {kind.__name__}, not a {type(model).__name__}.")
        with np.errstate(all="ignore"):
            outputs = [require_shape(model.simulate(record.u), record.y.shape, "a start's output") for model in output]
            useful = any(np.mean(np.square(y - record.y)) < 2 * record.y.var() for y in outputs)
        require(useful, "all its starts are far worse than the output's mean. Are they in the units of task.records?")


class _AskedError(BaseException):
    """Ends a search at the moment when it asks for starts."""


@cache
def _task(name: str) -> StartTask:
    """Return the task that a family's own selector sets."""

    class Listener(Starter):
        family = name

        def starts(self, task: StartTask, rng: Any) -> Iterable[Model]:
            raise _AskedError(task)

    kind = cast(type[Model], registry().find(Model.role, name).plugin)
    selector = resolve(Selector, {"name": kind.default_selector, "starters": [Listener()]})
    try:
        selector.select(sample_records(600), Request.from_arguments(model=kind), lambda fit: None)
    except _AskedError as asked:
        return cast(StartTask, asked.args[0])
    raise AssertionError(f"the search of the family {name!r} asks for no starts.")
