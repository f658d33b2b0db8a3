"""Errors and warnings."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class PwhkitError(Exception):
    """The base of pwhkit's errors: a fault in the data or in a request. The message names the cause and the remedy."""


class PluginError(PwhkitError):
    """A plugin could not be loaded, raised, or returned something invalid."""


class DeclinedError(PwhkitError):
    """A plugin cannot serve this problem, and says why."""


class PwhkitWarning(UserWarning):
    """A result was produced, but deserves a second look."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """Return the message for a misspelt name, with the nearest match and all known names."""
    names = sorted(known)
    near = [other for other in names if other.lower() == str(name).lower()]
    near = near or difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return f"Unknown {what} {name!r}.{hint} Known: {', '.join(names) or 'none'}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise a `PwhkitError` that names the extra to install."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise PwhkitError(
            f"This needs the package {module!r}, which could not be imported ({error}). "
            f"Install the extra pwhkit[{extra}]: in a checkout, pip install '.[{extra}]'."
        ) from error
