"""The base classes of the stages that serve every kind of model."""

import inspect
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from numpy.random import Generator

from pwhkit import _defaults
from pwhkit._errors import DeclinedError
from pwhkit._fitting.refinement import Refinement
from pwhkit._model.model import Model
from pwhkit._plugin.base import Plugin
from pwhkit._plugin.registry import registry
from pwhkit._pwh.model.structure import Structure
from pwhkit._schema.ports import Ports
from pwhkit._schema.record import Record
from pwhkit._schema.spans import Span


class Refiner(Plugin):
    """Model and records → a model that fits the records better."""

    role: ClassVar[str] = "refiner"
    any_model: ClassVar[bool] = False
    """Whether it takes every kind of model. If not, it gets only a `System` that does not look ahead."""

    @abstractmethod
    def refine(
        self, system: Any, records: Sequence[Record], structure: Structure, rng: Generator
    ) -> Model | Refinement:
        """Return the better model; as a `Refinement`, it can also say how many starts agreed, and what it minimised.

        To serve other objectives than least squares, also take the keyword `objective`.
        """

    def declines(self, system: Any, records: Sequence[Record], structure: Structure) -> str | None:
        """Return why this model cannot be refined, or None."""
        return None


class Baseline(Plugin):
    """Records → the simple model that a fit is compared with."""

    role: ClassVar[str] = "baseline"
    title: ClassVar[str] = _defaults.LINEAR_TITLE
    """What tables and findings call its model. One that is not linear must say so here."""

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        """Return whether it takes such records. Where the default baseline does not, the first that does is used."""
        return ports.is_single

    @abstractmethod
    def fit(self, records: Sequence[Record], beside: Model) -> Model:
        """Return a stable model of the records. The model that it will stand `beside` hints at delay and memory."""


class Averaged(NamedTuple):
    """Shorter records with less noise, the noise variance of a sample before averaging, and what was done."""

    records: tuple[Record, ...]
    noise_variance: float | None
    note: str


class Averager(Plugin):
    """Records of a repeating input → their average. The model is fitted to that, and judged on all samples."""

    role: ClassVar[str] = "averager"

    @abstractmethod
    def average(
        self, records: Sequence[Record], period: int | None, memory: int | None, delay: int, excluded: Sequence[Span]
    ) -> Averaged | None:
        """Return the average, or None if the input does not repeat. The sizes are those that the user gave.

        The `excluded` outputs hold guesses, which say nothing of the noise.
        """


def require_served(plugin: Any, model: Model | type[Model]) -> None:
    """Keep from a plugin what it was not written for."""
    kind, ahead = (type(model), model.delay < 0) if isinstance(model, Model) else (model, False)
    if not plugin.any_model and (ahead or not issubclass(kind, registry().find(Model.role, _defaults.MODEL).plugin)):
        raise DeclinedError(
            f"{plugin._label()} declines: it was written for {_defaults.MODEL} models that do not look ahead, and this "
            f"is {'one that does' if ahead else f'a {kind.name!r}'}. Choose another, or set any_model = True in "
            "its class."
        )
    if not plugin.any_model and isinstance(model, Model) and model.is_stable != model.is_stable_but_for_integrators:
        raise DeclinedError(
            f"{plugin._label()} declines: it was written for stable models, and this one integrates. Choose another, "
            "or set any_model = True in its class."
        )


def takes_objective(refiner: Refiner | None) -> bool:
    """Return whether a refiner can minimise more than the plain sum of squares."""
    return refiner is not None and "objective" in inspect.signature(refiner.refine).parameters
