"""The `pwhkit` command: its global options, and the commands gathered from `commands/`."""

import importlib
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import commands, terminal


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pwhkit {pwhkit.__version__}")
        raise typer.Exit


def _options(
    plugin: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Load plugins from a Python file. Repeatable.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Identify parallel Wiener-Hammerstein systems from measured input and output."""
    for path in plugin or ():
        pwhkit.registry().add(path)


def build() -> typer.Typer:
    """Return the application with every command."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit: with 2 and one message after a user's mistake."""
    try:
        with terminal.plain_warnings():
            build()(arguments, prog_name="pwhkit")
    except pwhkit.PwhkitError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
