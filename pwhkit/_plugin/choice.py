"""Choosing a plugin: by instance, by name, by "name:option=value", or by a table of name and options."""

import inspect
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

from pwhkit._errors import PluginError, PwhkitError, unknown_name
from pwhkit._plugin.base import Plugin
from pwhkit._plugin.registry import ROLES, registry
from pwhkit._plugin.stages import Backend

Choice: TypeAlias = str | Mapping[str, Any] | Plugin
Chain: TypeAlias = Choice | Sequence[Choice]


def plugin(role: str, name: str, /, **options: Any) -> Any:
    """Return a plugin by role and name, as in `plugin("backend", "als", max_iterations=50)`."""
    if role not in ROLES:
        raise PwhkitError(unknown_name("role", role, ROLES))
    return resolve(ROLES[role], {"name": name, **options})


def resolve(base: Any, choice: Any) -> Any:
    """Return an instance of the base class `base` from any way of choosing one."""
    if isinstance(choice, base):
        return choice
    if inspect.isclass(choice) and issubclass(choice, base):
        return _build(choice, {})
    options = _parse(choice) if isinstance(choice, str) else choice
    if not isinstance(options, Mapping) or not isinstance(options.get("name"), str):
        raise PwhkitError(
            f"The {base.role} must be a name, a table with a name, or an instance of "
            f"pwhkit.{base.__name__}, but is {choice!r:.80}."
        )
    options = dict(options)
    return _build(registry().find(base.role, options.pop("name")).plugin, options)


def resolve_chain(chain: Chain) -> tuple[Backend, ...]:
    """Return backends to run in turn, from one choice, a list, or "first+second"."""
    links: Any = chain
    if isinstance(chain, str):
        links = re.split(r"\s*[+,]\s*(?=[A-Za-z][\w.-]*(?:$|[:+,]))", chain)
    elif not isinstance(chain, list | tuple):
        links = [chain]
    if not links:
        raise PwhkitError("The list of backends is empty. Name at least one.")
    return tuple(cast(Backend, resolve(Backend, link)) for link in links)


def _build(kind: Any, options: dict[str, Any]) -> Any:
    if inspect.isabstract(kind):
        missing = ", ".join(sorted(kind.__abstractmethods__))
        raise PluginError(f"{kind._label()} is incomplete. Define {missing}.")
    return kind(**options)


def _parse(text: str) -> dict[str, Any]:
    name, *settings = re.split(r"[:,](?=\w+=)", text.strip())
    options: dict[str, Any] = {}
    for setting in settings:
        option, _, value = setting.partition("=")
        options[option] = _value(value)
    return {**options, "name": name}


def _value(text: str) -> Any:
    for reading in (text, f"[{text}]"):
        try:
            return json.loads(reading)
        except ValueError:
            continue
    return text
