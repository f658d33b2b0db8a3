"""The arguments of `identify`, checked, with every plugin resolved."""

import platform
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from pydantic import InstanceOf

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._pipeline.roles import Selector
from pwhkit._plugin.choice import resolve, resolve_chain
from pwhkit._plugin.registry import ROLES, registry
from pwhkit._pwh.kernels.roles import Backend, Estimator, Initializer, Refiner
from pwhkit._pwh.model.structure import Structure
from pwhkit._pwh.model.system import System
from pwhkit._schema.recipe import Recipe, Settings
from pwhkit._schema.record import Record
from pwhkit._version import __version__

_SINGLE_ROLES = ("nonlinearity", "estimator", "initializer", "structure", "refiner", "selector")
_FALLBACKS = {"initializer": _defaults.INITIALIZER, "structure": _defaults.STRUCTURE}


class Request(Settings):
    """What the user asked for. A selector completes it with `replace` and hands it to `fit_fir`."""

    nonlinearity: InstanceOf[Nonlinearity] | None = None
    estimator: InstanceOf[Estimator] | None = None
    initializer: InstanceOf[Initializer]
    backend: tuple[InstanceOf[Backend], ...]
    structure: InstanceOf[Structure]
    refiner: InstanceOf[Refiner] | None
    selector: InstanceOf[Selector] | None = None

    @classmethod
    def _label(cls) -> str:
        return "identify"

    @classmethod
    def from_arguments(cls, **arguments: Any) -> "Request":
        """Resolve the plugins among the keyword arguments of `identify`, and check the rest."""
        arguments.setdefault("refiner", _defaults.REFINER)
        for role in _SINGLE_ROLES:
            choice = _FALLBACKS.get(role) if arguments.get(role) is None else arguments[role]
            arguments[role] = None if choice is None else resolve(ROLES[role], choice)
        arguments["backend"] = resolve_chain(arguments.get("backend") or _defaults.BACKEND)
        arguments["seed"] = arguments.get("seed") or 0
        return cls(**arguments)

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
        if not self.delay:
            return tuple(records)
        if (shortest := min(map(len, records))) <= self.delay + 1:
            raise PwhkitError(
                f"Too few samples: a record of {shortest} ends within the delay of {self.delay}. "
                "Check the delay, which is in samples."
            )
        return tuple(record.replace(u=record.u[: -self.delay], y=record.y[self.delay :]) for record in records)

    def delayed(self, system: System) -> System:
        """Return a system fitted to aligned records, with `delay` put back as leading zeros of its front filters."""
        fronts = [branch.front.replace(b=np.pad(branch.front.b, (self.delay or 0, 0))) for branch in system.branches]
        return system.replace(branches=[b.replace(front=f) for b, f in zip(system.branches, fronts, strict=True)])

    def recipe(self, records: Sequence[Record]) -> Recipe:
        """Return the request in the form that a model file stores."""
        single = {role: getattr(self, role) for role in _SINGLE_ROLES}
        origins = [registry().origin(plugin) for plugin in (*single.values(), *self.backend) if plugin]
        versions = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
        versions |= {offer.package: offer.version for offer in origins if offer and offer.version}
        return Recipe(
            **{name: getattr(self, name) for name in Settings.model_fields},
            **{role: plugin and plugin.spec() for role, plugin in single.items()},
            backend=tuple(backend.spec() for backend in self.backend),
            data=tuple(record.source for record in records if record.source),
            versions=versions | {"pwhkit": __version__},
        )
