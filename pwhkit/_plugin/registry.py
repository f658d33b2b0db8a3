"""Finding plugins: entry points, plain files and modules."""

import copy
import inspect
import os
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import NamedTuple, Self

from pwhkit._disk.atomic import PathLike, as_path
from pwhkit._errors import PluginError, PwhkitError, PwhkitWarning, unknown_name
from pwhkit._plugin import hookspecs
from pwhkit._plugin.base import Plugin, cause, role_of
from pwhkit._plugin.hook_calls import offered_plugins
from pwhkit._plugin.plugin_file import import_file

ROLES = tuple(hookspecs.HOOKS.values())

_active: list["Registry"] = []
_first_use = threading.RLock()


class Offer(NamedTuple):
    """A plugin class and where it came from."""

    plugin: type[Plugin]
    package: str
    version: str | None = None
    path: Path | None = None
    """Of a plain file."""


class Registry:
    """The plugins that can be chosen by name. A new one holds those of the `pwhkit` entry points.

    Within `with Registry():`, names are looked up in it alone.
    """

    _found: tuple[tuple[Offer, ...] | None, dict[tuple[str, str], Offer]] = (None, {})
    """Some `offers`, and what `find` has found among them. A search asks thousands of times."""

    def __init__(self) -> None:
        self.offers: tuple[Offer, ...] = ()
        """Each plugin class, with its package and version."""
        self.broken: dict[str, str] = {}
        """The error of each entry point that failed to load."""
        self.files: tuple[Path, ...] = ()
        """The plain files that were added."""
        # Ours come first and this registry is active, so that a plugin can look others up as it is imported.
        entries = sorted(metadata.entry_points(group="pwhkit"), key=lambda e: (_package(e) != "pwhkit", e.value))
        with self:
            for entry in entries:
                self._add_entry_point(entry)
        for problem in (*(_failure(*item) for item in self.broken.items()), *self.clashes()):
            warnings.warn(problem, PwhkitWarning, stacklevel=2)

    def __enter__(self) -> Self:
        _active.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        del _active[max(place for place, active in enumerate(_active) if active is self)]

    def add(self, source: PathLike | object) -> None:
        """Add a plugin class, or the plugins of a Python file, module or object that implements hooks: all or none.

        Adding a file or a class again picks up its changes.
        """
        has_hooks = any(hasattr(source, hook) for hook in hookspecs.HOOKS)
        if inspect.isclass(source) and issubclass(source, Plugin) and role_of(source) and not has_hooks:
            definition = source.__module__, source.__qualname__
            older = [o for o in self.offers if (o.plugin.__module__, o.plugin.__qualname__) == definition]
            self._replace([offer for offer in older if offer.plugin is not source], [Offer(source, source.__module__)])
            return
        path = as_path(source).resolve() if isinstance(source, str | os.PathLike) else None
        if path and not path.is_file():
            raise PwhkitError(f"The plugin file {source} does not exist. Give the path of a Python file.")
        package = path.name if path else getattr(source, "__name__", type(source).__name__)
        try:
            plugins = offered_plugins(import_file(path) if path else source)
        except (Exception, SystemExit) as error:
            label = f"file {source}" if path else package
            raise PluginError(f"The plugin {label} failed to load: {cause(error, path)}") from error
        older = [offer for offer in self.offers if path and offer.path == path]
        self._replace(older, [Offer(plugin, package, path=path) for plugin in plugins])
        if path and path not in self.files:
            self.files += (path,)

    def _replace(self, older: list[Offer], newer: list[Offer]) -> None:
        kept = tuple(offer for offer in self.offers if offer not in older)
        offers = _joined(kept, newer)
        for offer in offers[len(kept) :]:
            if clash := _clash(offers, offer.plugin):
                raise PluginError(clash)
        self.offers = offers

    def find(self, role: str, name: str) -> Offer:
        """Return the one plugin of this role and name."""
        offers, found = self._found
        if offers is not self.offers:
            offers, found = self._found = self.offers, {}
        if (role, name) not in found:
            found[role, name] = self._looked_up(role, name)
        return found[role, name]

    def _looked_up(self, role: str, name: str) -> Offer:
        if role not in ROLES:
            raise PwhkitError(unknown_name("role", role, ROLES))
        named = {offer.plugin.name: offer for offer in self.offers if offer.plugin.role == role}
        if name not in named and str(name).lower() in named:  # as languages are written: C, MATLAB
            name = name.lower()
        if name not in named:
            remedies = [_failure(*item) for item in self.broken.items()]
            if not remedies and not self.files:
                remedies = ["A plugin of your own needs --plugin FILE, or pwhkit.using_plugins."]
            raise PwhkitError(" ".join([unknown_name(role, name, named), *remedies]))
        if clash := _clash(self.offers, named[name].plugin):
            raise PluginError(clash)
        return named[name]

    def origin(self, plugin: Plugin) -> Offer | None:
        """Return where a plugin instance's class came from, if it is registered."""
        return next((offer for offer in self.offers if offer.plugin is type(plugin)), None)

    def clashes(self) -> list[str]:
        """Return a sentence for each name that two plugins of one role claim."""
        return sorted({clash for offer in self.offers if (clash := _clash(self.offers, offer.plugin))})

    def _add_entry_point(self, entry: metadata.EntryPoint) -> None:
        package, version = _package(entry), entry.dist.version if entry.dist else None
        try:
            plugins = offered_plugins(entry.load())
        except (Exception, SystemExit) as error:
            self.broken[f"{entry.name!r} of the package {package}"] = cause(error)
        else:
            self.offers = _joined(self.offers, [Offer(plugin, package, version) for plugin in plugins])


def _package(entry: metadata.EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.value


def _failure(label: str, why: str) -> str:
    return f"The plugin {label} failed to load: {why.rstrip('.')}."


def _joined(offers: tuple[Offer, ...], more: list[Offer]) -> tuple[Offer, ...]:
    """Append offers. A class that is offered again keeps its first origin."""
    joined: dict[type[Plugin], Offer] = {}
    for offer in (*offers, *more):
        joined.setdefault(offer.plugin, offer)
    return tuple(joined.values())


def _clash(offers: tuple[Offer, ...], plugin: type[Plugin]) -> str | None:
    namesakes = [offer for offer in offers if offer.plugin.role == plugin.role and offer.plugin.name == plugin.name]
    if len(namesakes) < 2:
        return None
    packages = " and ".join(str(offer.path or offer.package) for offer in namesakes)
    return f"The {plugin.role} {plugin.name!r} is offered by both {packages}. Rename or remove one."


def registry() -> Registry:
    """Return the registry in which plugins' names are looked up at present. `registry().add(file)` adds to it."""
    with _first_use:
        if not _active:
            _active.append(Registry())
        return _active[-1]


@contextmanager
def using_plugins(*sources: PathLike | object) -> Iterator[Registry]:
    """Within the block, these files, modules or classes are added to the plugins that are already in use."""
    with copy.copy(registry()) as scoped:
        for source in sources:
            scoped.add(source)
        yield scoped


@contextmanager
def preferring(kinds: Iterable[type[Plugin]]) -> Iterator[None]:
    """Within the block, the names of these classes stand for them, whatever else is registered."""
    with using_plugins() as scoped:
        for kind in kinds:
            namesakes = [o for o in scoped.offers if (o.plugin.role, o.plugin.name) == (kind.role, kind.name)]
            scoped._replace(namesakes, [Offer(kind, kind.__module__)])
        yield
