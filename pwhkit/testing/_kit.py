"""Checks, as things to list and to run."""

from collections.abc import Sequence
from pathlib import Path

from pwhkit._disk.atomic import PathLike, as_path
from pwhkit._errors import PwhkitError
from pwhkit._plugin.base import Plugin, blame, role_of
from pwhkit._plugin.choice import resolve
from pwhkit._plugin.registry import preferring
from pwhkit._plugin.stored import Stored
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.base import contents
from pwhkit.testing._contract import Contract
from pwhkit.testing._files import ExporterContract, ReaderContract
from pwhkit.testing._kernels import BackendContract, EstimatorContract, InitializerContract
from pwhkit.testing._model import ModelContract
from pwhkit.testing._objective import LossContract, NoiseModelContract, NuisanceContract
from pwhkit.testing._parts import NonlinearityContract, StructureContract
from pwhkit.testing._stages import (
    AveragerContract,
    BaselineContract,
    RefinerContract,
    ScreenContract,
    SelectorContract,
)
from pwhkit.testing._starter import StarterContract

_CONTRACTS: dict[str, type[Contract]] = {
    "reader": ReaderContract,
    "estimator": EstimatorContract,
    "initializer": InitializerContract,
    "backend": BackendContract,
    "structure": StructureContract,
    "nonlinearity": NonlinearityContract,
    "refiner": RefinerContract,
    "starter": StarterContract,
    "selector": SelectorContract,
    "exporter": ExporterContract,
    "model": ModelContract,
    "loss": LossContract,
    "noise-model": NoiseModelContract,
    "nuisance": NuisanceContract,
    "baseline": BaselineContract,
    "averager": AveragerContract,
    "screen": ScreenContract,
}


class Check:
    """One promise of one plugin. Calling it raises `AssertionError` if the promise is broken."""

    def __init__(self, contract: Contract, method: str) -> None:
        self._contract, self._method = contract, method
        self.plugin: Plugin = contract.plugin
        self.name = method.removeprefix("check_").replace("_", "-")
        self.__name__ = f"{self.plugin.role}:{self.plugin.name}:{self.name}"  # pytest takes this as the test's id

    def __call__(self) -> None:
        stored = {type(part) for part in contents(self.plugin) if isinstance(part, Stored)}
        try:
            with preferring(stored), blame(self.plugin), single_threaded_blas():
                getattr(self._contract, self._method)()
        except PwhkitError as error:
            raise AssertionError(f"{self.name}: {error}") from error

    def __repr__(self) -> str:
        return self.__name__


def checks(*plugins: Plugin | type[Plugin], files: Sequence[PathLike] = ()) -> list[Check]:
    """Return every check of these plugin classes or instances, for `pytest.mark.parametrize`.

    A reader also needs `files`: samples of its format. A model is checked at its values, so give an instance if
    its class has no defaults.
    """
    paths: list[Path] = [as_path(file) for file in files]
    found = []
    for plugin in plugins:
        if (role := role_of(plugin)) not in _CONTRACTS:
            raise PwhkitError(f"Expected a plugin class or instance, such as a pwhkit.Backend, not {plugin!r:.80}.")
        contract = _CONTRACTS[role](resolve(role, plugin), paths)
        found += [Check(contract, method) for method in dir(contract) if method.startswith("check_")]
    return found


def check_plugin(plugin: Plugin | type[Plugin], *, files: Sequence[PathLike] = ()) -> None:
    """Run every check of a plugin, and raise one `AssertionError` that lists those that failed, by their cause."""
    failures: dict[str, list[str]] = {}
    cause = None
    for check in checks(plugin, files=files):
        try:
            check()
        except AssertionError as failure:
            failures.setdefault(str(failure).removeprefix(f"{check.name}: "), []).append(check.name)
            cause = cause or failure.__cause__
    if failures:
        raise AssertionError("\n".join(f"{', '.join(names)}: {text}" for text, names in failures.items())) from cause
