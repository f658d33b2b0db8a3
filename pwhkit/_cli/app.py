"""The `pwhkit` command: its global options, the commands gathered from `commands/`, and the exit codes."""

import functools
import importlib
import inspect
import io
import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import pwhkit
from pwhkit._cli import commands, terminal

_MISTAKE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141  # exit codes; a shell gives the last two for those signals

_PluginFiles = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE", help="Load plugins from a Python file. Repeatable.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pwhkit {pwhkit.__version__}")
        raise typer.Exit


def _add_plugins(paths: list[Path] | None) -> None:
    for path in paths or ():
        with terminal.output_diverted():
            pwhkit.registry().add(path)


def _options(
    plugin_files: _PluginFiles = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Identify parallel Wiener-Hammerstein systems from measured input and output."""
    _add_plugins(plugin_files)


def _completed(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command that also takes --plugin, keeps its JSON clean, and ends quietly on a closed pipe."""

    @functools.wraps(command)
    def run(plugin_files: list[Path] | None = None, **arguments: Any) -> None:
        try:
            _add_plugins(plugin_files)
            with terminal.json_only() if arguments["as_json"] else nullcontext():
                command(**arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            _discard_output()
            raise typer.Exit(_BROKEN_PIPE) from None

    signature = inspect.signature(command, eval_str=True)
    option = inspect.Parameter("plugin_files", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_PluginFiles)
    vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), option])
    run.__annotations__ = {**command.__annotations__, option.name: _PluginFiles}
    return run


def _discard_output() -> None:
    """Keep Python from failing again, with a traceback, when it flushes standard output at exit."""
    if sys.__stdout__ and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def build() -> typer.Typer:
    """Return the application with every command."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(_completed(importlib.import_module(f"{commands.__name__}.{module.name}").command))
    return app


def _fail(message: object) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(_MISTAKE)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit: with 2 and one message after a user's mistake."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a channel's name may not exist in the terminal's encoding
    try:
        with terminal.plain_warnings():
            build()(arguments, prog_name="pwhkit")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except pwhkit.PwhkitError as error:
        _fail(error)
    except MemoryError:
        _fail("The machine ran out of memory. Use fewer samples or a smaller model, or lower PWHKIT_MEMORY_GB.")
    except OSError as error:
        _discard_output()
        _fail(error)
