"""Users' own code: carrying it to workers that cannot import it, and noticing that it has changed."""

import hashlib
import inspect
import pickle
import re
import site
import sys
import sysconfig
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._plugin.base import Plugin, cause
from pwhkit._plugin.registry import registry

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class _File(NamedTuple):
    """A plugin file, with the siblings that it may have imported."""

    path: str
    sources: dict[str, bytes]


class Payload(NamedTuple):
    """A pickled value, and the plugin files that must be loaded before it."""

    files: tuple[_File, ...]
    content: bytes

    @classmethod
    def of(cls, value: object, plugins: Sequence[Plugin]) -> "Payload":
        """Pack a value that holds these plugins. Those from scripts, notebooks and local modules go by value."""
        import cloudpickle

        files = dict(filter(None, map(_unchanged_file, registry().files)))
        with ExitStack() as undo:
            for name in files.keys() & cloudpickle.list_registry_pickle_by_value():  # the worker loads these itself
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.register_pickle_by_value, sys.modules[name])
            return cls(tuple(files.values()), _pickled(value, plugins, files.keys()))

    def open(self) -> Any:
        """Load the plugin files into this process, and return the value."""
        for file in self.files:
            path = Path(file.path)
            if path.is_file() and path.read_bytes() == file.sources[path.name]:
                registry().add(path)
                continue
            with tempfile.TemporaryDirectory() as folder:
                for name, source in file.sources.items():
                    Path(folder, name).write_bytes(source)
                registry().add(Path(folder, path.name))
        try:
            return pickle.loads(self.content)
        except Exception as error:
            raise PwhkitError(
                f"A worker cannot load the contenders ({cause(error)}). Install what they import on every worker."
            ) from error


def _pickled(value: object, plugins: Sequence[Plugin], files: Collection[str]) -> bytes:
    import cloudpickle

    with ExitStack() as undo:
        for name in {part.__module__ for plugin in plugins for part in _own_parts(plugin)}:
            module = sys.modules.get(name)
            by_value = name in cloudpickle.list_registry_pickle_by_value()
            if module and not by_value and name not in files:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        with suppress(Exception):  # a module that holds a lock, say, may still be importable where it is needed
            return bytes(cloudpickle.dumps(value))
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise PwhkitError(
            f"The contenders cannot be sent to worker processes ({cause(error)}). Create what cannot be "
            "pickled inside their methods, or put them in a plugin file."
        ) from error


def code_digest(plugin: Plugin) -> str:
    """Return an installed plugin's version, or else a digest of its code, which comments and layout do not change."""
    offer = registry().origin(plugin)
    parts = [*_own_parts(plugin), *(option.tobytes() for _, option in plugin if isinstance(option, np.ndarray))]
    if not parts:
        return (offer and offer.version) or "installed"
    visited: set[int] = set()
    text = "\n".join(piece for part in parts for piece in _pieces(part, visited))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def without_addresses(text: str) -> str:
    """Remove the memory addresses from the repr of options such as functions."""
    return _ADDRESS.sub("", text)


def _unchanged_file(path: Path) -> tuple[str, _File] | None:
    """Return a plugin file's module name and sources, unless it was edited or removed since it was loaded."""
    loaded = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    siblings = [Path(file) for name, file in loaded.items() if file == str(path.parent / f"{name}.py")]
    with suppress(OSError):
        sources = {file.name: file.read_bytes() for file in (path, *siblings)}
        digest = hashlib.sha256(sources[path.name]).hexdigest()[:16]
        return next(((name, _File(str(path), sources)) for name in loaded if name.endswith(digest)), None)
    return None


def _own_parts(value: Any) -> Iterator[Any]:
    """Yield the user's own classes and functions in a plugin and its options."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _own_parts(item)
    elif isinstance(value, partial):
        yield from _own_parts(value.func)
    else:
        yield from filter(_is_own, [value] if inspect.isfunction(value) else type(value).__mro__)
        if isinstance(value, Plugin):
            yield from _own_parts([option for _, option in value])


def _is_own(part: Any) -> bool:
    name = part.__name__ if inspect.ismodule(part) else part.__module__ or ""
    package = name.partition(".")[0]
    if package in ("pwhkit", "pwhkit_plugins") or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or not file or not any(map(Path(file).is_relative_to, _library_folders()))


@cache
def _library_folders() -> tuple[str, ...]:
    return (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))


def _pieces(value: Any, visited: set[int]) -> Iterator[str]:
    """Yield the instructions and constants of the user's own code that a value leads to."""
    if isinstance(value, bool | int | float | str | bytes):
        yield repr(value)
    elif isinstance(value, tuple):
        for item in value:
            yield from _pieces(item, visited)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _pieces((value.co_names, value.co_consts), visited)
    elif isinstance(value, classmethod | staticmethod):
        yield from _pieces(value.__func__, visited)
    elif (inspect.isfunction(value) or inspect.isclass(value)) and _is_own(value) and id(value) not in visited:
        visited.add(id(value))
        if inspect.isclass(value):
            members = [member for name, member in vars(value).items() if name == "__call__" or name[:2] != "__"]
        else:
            names = sorted(_names(value.__code__))
            members = [value.__code__, value.__defaults__, *(value.__globals__.get(name) for name in names)]
            with suppress(ValueError):  # an empty cell
                members += [cell.cell_contents for cell in value.__closure__ or ()]
            for module in filter(_is_own, filter(inspect.ismodule, list(members))):
                members += [vars(module).get(name) for name in names]
        yield from _pieces(tuple(members), visited)


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return {name for name in set(code.co_names).union(*inner) if name[:2] != "__"}
