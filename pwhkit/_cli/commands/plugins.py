"""`pwhkit plugins`."""

import inspect
import json
import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pwhkit
from pwhkit._cli import terminal
from pwhkit._errors import unknown_name

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from pwhkit._plugin.registry import Offer


def command(
    only: Annotated[
        str | None, typer.Argument(metavar="[ROLE|NAME]", help="List one role, such as backend, or one plugin.")
    ] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """List the plugins, their packages and their options."""
    from pwhkit._plugin.hookspecs import HOOKS

    registry = pwhkit.registry()
    if clashes := registry.clashes():
        raise pwhkit.PluginError(" ".join(clashes))
    plurals = {role: hook.removeprefix("pwhkit_").replace("_", "-") for hook, role in HOOKS.items()}
    offers = [
        offer
        for role, plural in plurals.items()
        for offer in sorted(registry.offers, key=lambda offer: offer.plugin.name)
        if offer.plugin.role == role and only in (None, role, plural, offer.plugin.name)
    ]
    if not offers:
        raise pwhkit.PwhkitError(
            unknown_name("role or plugin", only, {*plurals, *(o.plugin.name for o in registry.offers)})
        )
    entries = [_entry(offer) for offer in offers]
    if as_json:
        terminal.print_json({"plugins": entries, "broken": registry.broken})
        return
    for role, plural in plurals.items():
        if listed := [_text(entry) for entry in entries if entry["role"] == role]:
            print(plural.capitalize(), *listed, sep="\n", end="\n\n")
    for label, why in registry.broken.items():
        print(f"Failed to load: {label}: {why}\n")
    print("Set options after the name, as in --backend NAME:OPTION=VALUE:OPTION=VALUE.")


def _entry(offer: "Offer") -> dict[str, Any]:
    labels = pwhkit.Model.model_fields if offer.plugin.role == "model" else ()
    return {
        "role": offer.plugin.role,
        "name": offer.plugin.name,
        "package": offer.package,
        "version": offer.version,
        "summary": inspect.cleandoc(offer.plugin.__doc__ or "").partition("\n")[0],
        "options": {name: _option(field) for name, field in offer.plugin.model_fields.items() if name not in labels},
    }


def _option(field: "FieldInfo") -> dict[str, Any]:
    from pydantic_core import to_json

    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return {
        "required": field.is_required(),
        "default": json.loads(to_json(default, inf_nan_mode="strings", fallback=repr)),
        "description": field.description or "",
    }


def _text(entry: dict[str, Any]) -> str:
    lines = [f"  {entry['name']}  ({' '.join(filter(None, (entry['package'], entry['version'])))})"]
    lines += _wrapped(entry["summary"], "")
    for name, option in entry["options"].items():
        default = " (required)" if option["required"] else f"={json.dumps(option['default'])}"
        lines += _wrapped(f"{name}{default}  {option['description']}", "  ")
    return "\n".join(lines)


def _wrapped(text: str, indent: str) -> list[str]:
    width = shutil.get_terminal_size((120, 0)).columns
    return textwrap.wrap(text, width, initial_indent=" " * 4 + indent, subsequent_indent=" " * 4 + 3 * indent)
