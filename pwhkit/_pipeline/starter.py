"""The base class of the starts of a family's search."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

from numpy.random import Generator

from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import Plugin
from pwhkit._schema.record import Record


class StartTask(NamedTuple):
    """What a search knows when it asks for starts."""

    records: tuple[Record, ...]
    """A short stretch, with every channel at mean 0 and variance 1, and without the bulk of any delay."""
    linear: Any
    """The family's best linear model of these records."""
    curves: tuple[Nonlinearity, ...]
    """Functions of the kinds that are allowed, in several shapes, for an input of mean 0 and variance 1."""
    convert: Callable[[Any], Any]
    """Carries a model of the family from the user's units and delay to those of the records."""


class Starter(Plugin):
    """Records → models from which the search of a family descends. The search fits and ranks them itself."""

    role: ClassVar[str] = "starter"
    family: ClassVar[str]
    """The name of the kind of model that it gives."""

    @abstractmethod
    def starts(self, task: StartTask, rng: Generator) -> Iterable[Model]:
        """Yield models of `task.records`, the most promising first. The search may stop asking at any time."""

    def declines(self, task: StartTask) -> str | None:
        """Return why it has no start for this task, or None."""
        return None
