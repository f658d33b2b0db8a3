"""Finding plugins: entry points, plain files and modules."""

import hashlib
import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pluggy

from pwhkit._errors import PluginError, PwhkitError, PwhkitWarning, unknown_name
from pwhkit._io.atomic import PathLike
from pwhkit._plugin import hookspecs
from pwhkit._plugin.base import Plugin

ROLES: dict[str, type[Plugin]] = {base.role: base for base in hookspecs.HOOKS.values()}


class Offer(NamedTuple):
    """A plugin class and where it came from."""

    plugin: type[Plugin]
    package: str
    version: str | None


class Registry:
    """The plugins that can be chosen by name. A new one holds those of the `pwhkit` entry points."""

    def __init__(self) -> None:
        self.offers: list[Offer] = []
        self.broken: dict[str, str] = {}
        """The error of each entry point that failed to load."""
        self.files: list[Path] = []
        """The plain files that were added."""
        self._modules: list[object] = []
        for entry in sorted(metadata.entry_points(group="pwhkit"), key=lambda entry: entry.value):
            package, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.module, None)
            try:
                self._add_module(entry.load(), package, version)
            except (Exception, SystemExit) as error:
                label = f"{entry.name!r} of the package {package}"
                self.broken[label] = f"{type(error).__name__}: {error}"
                message = f"The plugin {label} failed to load, and is skipped: {self.broken[label]}"
                warnings.warn(message, PwhkitWarning, stacklevel=2)

    def add(self, source: PathLike | object) -> None:
        """Add the plugins of a Python file, or of a module or object that implements hooks."""
        if not isinstance(source, str | Path):
            self._add_module(source, getattr(source, "__name__", type(source).__name__), None)
            return
        path = Path(source).resolve()
        if path in self.files:
            return
        if not path.is_file():
            raise PwhkitError(f"The plugin file {source} does not exist. Give the path of a Python file.")
        try:
            self._add_module(_import_file(path), path.name, None)
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, PwhkitError) else f"{type(error).__name__}: {error}"
            raise PluginError(f"The plugin file {source} failed to load: {cause}") from error
        self.files.append(path)

    def find(self, role: str, name: str) -> Offer:
        """Return the one plugin of this role and name."""
        if role not in ROLES:
            raise PwhkitError(unknown_name("role", role, ROLES))
        offers = [offer for offer in self.offers if offer.plugin.role == role]
        named = [offer for offer in offers if offer.plugin.name == name]
        if len(named) > 1:
            packages = " and ".join(offer.package for offer in named)
            raise PluginError(f"The {role} {name!r} is offered by both {packages}. Rename or remove one.")
        if not named:
            failures = "".join(f" The plugin {label} failed to load: {why}." for label, why in self.broken.items())
            raise PwhkitError(unknown_name(role, name, {offer.plugin.name for offer in offers}) + failures)
        return named[0]

    def origin(self, plugin: Plugin) -> Offer | None:
        """Return where a plugin instance's class came from, if it is registered."""
        return next((offer for offer in self.offers if offer.plugin is type(plugin)), None)

    def _add_module(self, module: object, package: str, version: str | None) -> None:
        if any(module is known for known in self._modules):
            return
        manager = pluggy.PluginManager("pwhkit")  # one for each source, so that a fault stays with its source
        manager.add_hookspecs(hookspecs)
        manager.register(module, name=package)
        try:
            manager.check_pending()
        except pluggy.PluginValidationError as error:
            raise PluginError(f"{error}. Known hooks: {', '.join(hookspecs.HOOKS)}.") from None
        offers = []
        for hook, base in hookspecs.HOOKS.items():
            for offered in getattr(manager.hook, hook)():
                if not isinstance(offered, list | tuple) or not all(
                    inspect.isclass(plugin) and issubclass(plugin, base) for plugin in offered
                ):
                    raise PluginError(
                        f"{hook} must return a list of subclasses of pwhkit.{base.__name__}, not {offered!r}."
                    )
                offers += [Offer(plugin, package, version) for plugin in offered]
        if not manager.get_hookcallers(module):
            raise PluginError("it has no hook. Add one such as pwhkit_backends, marked @pwhkit.hookimpl.")
        known = {offer.plugin for offer in self.offers}
        self.offers += [offer for offer in offers if offer.plugin not in known]
        self._modules.append(module)


def _import_file(path: Path) -> ModuleType:
    """Run a file as a module whose name depends on its content alone, so that workers agree on it."""
    code = path.read_bytes()
    name = f"pwhkit_plugin_file_{hashlib.sha256(code).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


_active: list[Registry] = []


def registry() -> Registry:
    """Return the registry in which names are looked up."""
    if not _active:
        _active.append(Registry())
    return _active[-1]


@contextmanager
def using_plugins(*sources: PathLike | object) -> Iterator[Registry]:
    """Within the block, look names up among the installed plugins and these files or modules."""
    scoped = Registry()
    for source in sources:
        scoped.add(source)
    _active.append(scoped)
    try:
        yield scoped
    finally:
        _active.remove(scoped)
