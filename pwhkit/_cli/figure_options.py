"""The options of a family's own figures of merit."""

import json
from typing import Annotated, Any

import typer

import pwhkit

Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="An option of the model's own figures of merit. Repeatable."),
]


def parsed(given: list[str] | None) -> dict[str, Any]:
    """Return the options by name. A value is read as JSON, such as a number, or else as text."""
    options = {}
    for setting in given or ():
        name, equals, text = setting.partition("=")
        if not equals:
            raise pwhkit.PwhkitError(f"Cannot read the option {setting!r}. Write it as --option NAME=VALUE.")
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = text
        options[name.strip().replace("-", "_")] = value
    return options
