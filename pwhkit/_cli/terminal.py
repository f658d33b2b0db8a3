"""What commands print: results on standard output, progress and warnings on standard error."""

import json
import logging
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
_PIPE_WIDTH = 200  # characters, at which no table has to be folded
_documents: list[str] = []  # the JSON that waits until standard output is the command's own again


def print_json(data: Any) -> None:
    """Print a command's result for a script, when `json_only` ends."""
    _documents.append(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def json_only() -> Iterator[None]:
    """Keep standard output for what is passed to `print_json`."""
    try:
        with output_diverted():
            yield
    finally:
        while _documents:
            print(_documents.pop(0))


@contextmanager
def output_diverted() -> Iterator[None]:
    """Send what plugins print, also from child processes, to standard error, where it cannot spoil a result."""
    with ExitStack() as stack:
        if sys.__stdout__ and sys.stdout is sys.__stdout__:
            sys.stdout.flush()
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def print_notes(notes: Iterable[str]) -> None:
    """Say what was assumed in reading data."""
    for note in notes:
        print(note, file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Cells are plain text, never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    with console.capture() as rendered:  # printed here, so that a broken pipe ends every command alike
        console.print(table)
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as one line each, without the source line."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        yield


@contextmanager
def progress() -> Iterator[None]:
    """Show the INFO messages of the "pwhkit" logger: beside a spinner on a terminal, else as lines."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if console.is_terminal:
                status.update(Text(record.getMessage()))
            else:
                print(record.getMessage(), file=sys.stderr)

    logger, handler = logging.getLogger("pwhkit"), Handler()
    level = logger.level
    with output_diverted(), console.status("Working") as status:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)
