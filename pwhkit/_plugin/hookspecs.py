"""The hooks. They only register: each returns a list of plugin classes."""

from collections.abc import Sequence

import pluggy

from pwhkit._io.exporter import Exporter
from pwhkit._io.reader import Reader
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._pipeline.roles import Selector
from pwhkit._pwh.kernels.roles import Backend, Estimator, Initializer, Refiner
from pwhkit._pwh.model.structure import Structure

hookspec = pluggy.HookspecMarker("pwhkit")
hookimpl = pluggy.HookimplMarker("pwhkit")

HOOKS = {
    "pwhkit_readers": Reader,
    "pwhkit_estimators": Estimator,
    "pwhkit_initializers": Initializer,
    "pwhkit_backends": Backend,
    "pwhkit_structures": Structure,
    "pwhkit_nonlinearities": Nonlinearity,
    "pwhkit_refiners": Refiner,
    "pwhkit_selectors": Selector,
    "pwhkit_exporters": Exporter,
}


@hookspec
def pwhkit_readers() -> Sequence[type[Reader]] | None:
    """Offer readers: file → channels."""


@hookspec
def pwhkit_estimators() -> Sequence[type[Estimator]] | None:
    """Offer estimators: records → kernels."""


@hookspec
def pwhkit_initializers() -> Sequence[type[Initializer]] | None:
    """Offer initializers: problem → starts."""


@hookspec
def pwhkit_backends() -> Sequence[type[Backend]] | None:
    """Offer backends: problem and start → solution."""


@hookspec
def pwhkit_structures() -> Sequence[type[Structure]] | None:
    """Offer structures: parameters ↔ taps and coefficients."""


@hookspec
def pwhkit_nonlinearities() -> Sequence[type[Nonlinearity]] | None:
    """Offer kinds of static function."""


@hookspec
def pwhkit_refiners() -> Sequence[type[Refiner]] | None:
    """Offer refiners: system and records → a better system."""


@hookspec
def pwhkit_selectors() -> Sequence[type[Selector]] | None:
    """Offer selectors: records → candidate models of sizes that the user did not give."""


@hookspec
def pwhkit_exporters() -> Sequence[type[Exporter]] | None:
    """Offer exporters: system → files for another tool."""
