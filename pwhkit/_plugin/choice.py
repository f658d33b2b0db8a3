"""Choosing a plugin: by instance, by name, by "name:option=value", or by a table of name and options."""

import inspect
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from pydantic import TypeAdapter

from pwhkit._errors import PluginError, PwhkitError
from pwhkit._plugin.base import Plugin, base_class, blame, role_of
from pwhkit._plugin.registry import registry

Choice: TypeAlias = str | Mapping[str, Any] | Plugin
Chain: TypeAlias = Choice | Sequence[Choice]

# A separator counts only where a name follows, so that a value may hold one too, as in "degrees=1,2,3".
_NEXT_OPTION = re.compile(r"\s*[:,]\s*(?=[A-Za-z_][\w-]*\s*=)")
_NEXT_BACKEND = re.compile(r"\s*[+,]\s*(?=[A-Za-z][\w.-]*\s*(?:$|[:+,]))")


def plugin(role: str, name: str, /, **options: Any) -> Any:
    """Return a plugin by role and name, as in `plugin("backend", "als", max_iterations=50)`."""
    kind, written = _parse(role, name)
    return _build(kind, written | options)


def resolve(base: Any, choice: Any) -> Any:
    """Return a plugin of a role, given by its name or its base class, from any way of choosing one."""
    role = base if isinstance(base, str) else base.role
    if role_of(choice) == role:
        return choice if isinstance(choice, Plugin) else _build(choice, {})
    if isinstance(choice, str):
        return plugin(role, choice)
    if isinstance(choice, Plugin):
        raise PwhkitError(f"{choice._label()} was given as the {role}. Pass it as the {choice.role}.")
    if not isinstance(choice, Mapping) or not isinstance(choice.get("name"), str):
        raise PwhkitError(
            f"The {role} must be a name, a table with a name, or an instance of {base_class(role)}, "
            f"but is {choice!r:.80}."
        )
    return plugin(role, choice["name"], **{str(key): value for key, value in choice.items() if key != "name"})


def resolve_chain(chain: Chain) -> tuple[Any, ...]:
    """Return backends to run in turn, from one choice, a list, or "first+second"."""
    links: list[Any] = []
    for link in chain if isinstance(chain, list | tuple) else [chain]:
        links += _NEXT_BACKEND.split(link) if isinstance(link, str) else [link]
    if not links:
        raise PwhkitError("The list of backends is empty. Name at least one.")
    return tuple(resolve("backend", link) for link in links)


def _build(kind: type[Plugin], options: dict[str, Any]) -> Any:
    if inspect.isabstract(kind):
        raise PluginError(f"{kind._label()} is incomplete. Define {', '.join(sorted(kind.__abstractmethods__))}.")
    try:
        return kind(**options)
    except PwhkitError:
        raise
    except Exception:
        with blame(kind):
            raise


def _parse(role: str, text: str) -> tuple[type[Plugin], dict[str, Any]]:
    name, *settings = _NEXT_OPTION.split(str(text).lstrip())
    if ":" in name:
        raise PwhkitError(f"Cannot read the {role} {text!r}. Write its options as NAME:OPTION=VALUE:OPTION=VALUE.")
    kind, options = registry().find(role, name.strip()).plugin, {}
    for setting in settings:
        key, _, value = setting.partition("=")
        option = key.strip().replace("-", "_")
        options[option] = _value(kind, option, value)
    return kind, options


def _value(kind: type[Plugin], option: str, text: str) -> Any:
    """Return the first reading of the text that the option's type accepts: "7" may be a number or a name."""
    readings = list(_readings(text))
    for reading in readings:
        with suppress(Exception):  # whatever is wrong is reported when the plugin is built
            TypeAdapter(kind.model_fields[option].rebuild_annotation()).validate_python(reading)
            return reading
    return readings[0]


def _readings(text: str) -> Iterator[Any]:
    with suppress(ValueError, RecursionError):
        yield json.loads(text)
    yield text
    if text.strip().lower() == "none":
        yield None
    with suppress(ValueError, RecursionError):
        yield json.loads(f"[{text}]")
    yield text.split(",")
