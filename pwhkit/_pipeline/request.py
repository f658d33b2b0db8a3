"""The arguments of `identify`, checked, with every plugin resolved, and the selector that completes them."""

import inspect
import platform
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
import scipy
from pydantic import InstanceOf

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._fitting.objective import Loss, NoiseModel, Nuisance, Objective
from pwhkit._fitting.refinement import Fit
from pwhkit._model.model import Model, require_ports
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._pipeline.roles import Averager, Baseline, Refiner
from pwhkit._plugin.base import Plugin, blame
from pwhkit._plugin.choice import resolve, resolve_chain
from pwhkit._plugin.registry import registry
from pwhkit._pwh.kernels.roles import Backend, Estimator, Initializer
from pwhkit._pwh.model.structure import Structure
from pwhkit._schema.ports import Ports
from pwhkit._schema.recipe import Recipe, Settings
from pwhkit._schema.record import Record
from pwhkit._version import __version__

AnyModel = TypeVar("AnyModel", bound=Model)

_SINGLE_ROLES = (
    "nonlinearity",
    "estimator",
    "initializer",
    "structure",
    "refiner",
    "selector",
    "loss",
    "noise_model",
    "baseline",
    "averager",
)
_FALLBACKS = {"initializer": _defaults.INITIALIZER, "structure": _defaults.STRUCTURE}


class Request(Settings):
    """What the user asked for. A selector completes it with `replace` and hands it to `fit_fir`."""

    model: InstanceOf[Model] | type[Model] | None = None
    """A model to start from, or a kind of model to search for. None is the default kind."""
    every_family: bool = False
    """Whether the user asked for "any" model. A selector still sees one kind at a time."""
    nonlinearity: InstanceOf[Nonlinearity] | None = None
    estimator: InstanceOf[Estimator] | None = None
    initializer: InstanceOf[Initializer]
    backend: tuple[InstanceOf[Backend], ...]
    structure: InstanceOf[Structure]
    refiner: InstanceOf[Refiner] | None
    selector: "InstanceOf[Selector] | None" = None
    loss: InstanceOf[Loss] | None = None
    noise_model: InstanceOf[NoiseModel] | None = None
    nuisances: tuple[InstanceOf[Nuisance], ...] = ()
    baseline: InstanceOf[Baseline] | None = None
    averager: InstanceOf[Averager] | None = None
    screens: tuple[InstanceOf[Plugin] | str, ...] = ()
    """Screens beyond the default ones or in place of their namesakes, "no-NAME" to drop one, and "none" for all."""
    differenced: int = 0
    """How often the output was differenced for this search. The model found will be summed as often."""

    @classmethod
    def _label(cls) -> str:
        return "identify"

    @classmethod
    def from_arguments(cls, **arguments: Any) -> "Request":
        """Resolve the plugins among the keyword arguments of `identify`, and check the rest."""
        arguments = {"refiner": _defaults.REFINER, "averager": _defaults.AVERAGER} | arguments
        if arguments["averager"] == "none":
            arguments["averager"] = None
        for role in _SINGLE_ROLES:
            choice = _FALLBACKS.get(role) if arguments.get(role) is None else arguments[role]
            arguments[role] = None if choice is None else resolve(role.replace("_", "-"), choice)
        choice = arguments.get("model")
        if isinstance(choice, str | Mapping) and choice in (_defaults.ANY_MODEL, {"name": _defaults.ANY_MODEL}):
            choice, arguments["every_family"] = None, True
        arguments["model"] = _model(choice)
        arguments["nuisances"] = Objective(nuisances=arguments.get("nuisances") or ()).nuisances
        arguments["screens"] = _screens(arguments.get("screens") or ())
        arguments["backend"] = resolve_chain(arguments.get("backend") or _defaults.BACKEND)
        arguments["seed"] = arguments.get("seed") or 0
        return cls(**arguments)

    @property
    def kind(self) -> type[Model]:
        """The class of the model that is asked for."""
        if self.model is None:
            return cast(type[Model], registry().find(Model.role, _defaults.MODEL).plugin)
        return type(self.model) if isinstance(self.model, Model) else self.model

    @property
    def objective(self) -> Objective:
        """How errors count."""
        return Objective(loss=self.loss, noise=self.noise_model, nuisances=self.nuisances, excluded=self.exclude)

    def function(self) -> Nonlinearity | None:
        """Return the unfitted nonlinearity that was asked for, or None if its kind or size is left open."""
        if self.nonlinearity is not None and self.nonlinearity.name != _defaults.POLYNOMIAL:
            if self.degrees is not None:
                raise PwhkitError(
                    f"Giving degrees means a polynomial, but the nonlinearity is {self.nonlinearity.name!r}. "
                    "Leave out one of the two."
                )
            return self.nonlinearity
        if self.degrees is None:
            return self.nonlinearity if self.nonlinearity and self.nonlinearity.power_series() else None
        polynomial: Nonlinearity = resolve(Nonlinearity, {"name": _defaults.POLYNOMIAL, "degrees": self.degrees})
        return polynomial

    def aligned(self, records: Sequence[Record]) -> tuple[Record, ...]:
        """Return the records with `delay` taken out: each output is advanced against its input."""
        return tuple(record.aligned(self.delay or 0) for record in records)

    def delayed(self, system: AnyModel) -> AnyModel:
        """Return a model fitted to aligned records, with `delay` put back."""
        return system.delayed(self.delay or 0)

    def _baseline_for(self, ports: Ports) -> Baseline | None:
        """Return the baseline that was asked for, or else the default or the first one that takes such records."""
        if self.baseline is not None:
            if not self.baseline.accepts(ports):
                raise DeclinedError(f"{self.baseline._label()} declines: it does not take {ports}. Leave it out.")
            return self.baseline
        kinds = [registry().find(Baseline.role, _defaults.BASELINE).plugin, *(o.plugin for o in registry().offers)]
        able = (kind for kind in kinds if issubclass(kind, Baseline) and kind.accepts(ports))
        return next((resolve(Baseline, kind) for kind in able), None)

    def fit_baseline(self, records: Sequence[Record], beside: Model) -> Model:
        """Return the model that the baseline, or else the default one, fits to the records."""
        if (baseline := self._baseline_for(records[0].ports)) is None:
            raise DeclinedError(f"No installed baseline takes records of {records[0].ports}. Give one that does.")
        with blame(baseline):
            linear = baseline.fit(records, beside)
            if not isinstance(linear, Model) or not linear.is_stable_but_for_integrators:
                raise PwhkitError(f"it must return a stable pwhkit.Model, not {linear!r:.80}.")
            require_ports(linear, records[0].ports)
        return linear

    def recipe(self, records: Sequence[Record]) -> Recipe:
        """Return the request in the form that a model file stores."""
        single = {role: getattr(self, role) for role in _SINGLE_ROLES}
        origins = [registry().origin(plugin) for plugin in (*single.values(), *self.backend, *self.nuisances) if plugin]
        versions = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
        versions |= {offer.package: offer.version for offer in origins if offer and offer.version}
        specs = {role: plugin and plugin.spec() for role, plugin in single.items()}
        if self.averager is None or self.averager == resolve(Averager, _defaults.AVERAGER):
            specs["averager"] = None if self.averager else "none"
        model = self.model.spec() if isinstance(self.model, Model) else self.model and {"name": self.model.name}
        return Recipe(
            **{name: getattr(self, name) for name in Settings.model_fields},
            **specs,
            model={"name": _defaults.ANY_MODEL} if self.every_family else model,
            screens=tuple(item if isinstance(item, str) else item.spec() for item in self.screens),
            nuisances=tuple(nuisance.spec() for nuisance in self.nuisances),
            backend=tuple(backend.spec() for backend in self.backend),
            data=tuple(record.source for record in records if record.source),
            versions=versions | {"pwhkit": __version__},
        )


class Selector(Plugin):
    """Records and an incomplete request → the model that they support."""

    role: ClassVar[str] = "selector"
    any_model: ClassVar[bool] = False
    """Whether it reads `request.kind`. If not, it is asked only for the default kind."""

    @abstractmethod
    def select(self, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
        """Return the chosen model in the records' units, with the models tried in `search.candidates`.

        Call `keep` with the best model so far whenever that changes: after an interrupt, the user gets the
        last one kept. The core has already averaged periods and taken out a delay that the user gave.
        Errors should count as `request.objective` says.
        """

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        """Return why no model can be chosen for this request, or None."""
        return None


def _model(choice: Any) -> Model | type[Model] | None:
    """A name or a class means a search, if that kind has one. Values, given or by default, are a start."""
    if isinstance(choice, Mapping) and set(choice) == {"name"}:
        choice = choice["name"]
    kind = registry().find(Model.role, choice).plugin if isinstance(choice, str) and ":" not in choice else choice
    if inspect.isclass(kind) and issubclass(kind, Model) and kind.default_selector:
        return kind
    return None if choice is None else cast(Model, resolve(Model, getattr(choice, "system", choice)))


def _screens(choices: Any) -> list[Plugin | str]:
    screens: list[Plugin | str] = []
    for choice in choices if isinstance(choices, list | tuple) else [choices]:
        dropped = isinstance(choice, str) and choice.startswith("no-")
        if dropped:
            registry().find("screen", choice.removeprefix("no-"))
        screens.append(choice if dropped or choice == "none" else resolve("screen", choice))
    return screens
