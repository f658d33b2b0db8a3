"""pwhkit export"""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    to: Annotated[str, typer.Option(metavar="EXPORTER", help="c, matlab, control, or another exporter plugin.")],
    out: Annotated[
        Path | None, typer.Option("-o", "--out", help="The file to write. By default, named after the model.")
    ] = None,
    json: terminal.JsonFlag = False,
) -> None:
    """Write a model as code for another tool."""
    from pwhkit._io.atomic import require_writable
    from pwhkit._io.export import exported, write_all
    from pwhkit._plugin.choice import resolve

    exporter = resolve(pwhkit.Exporter, to)
    files = exported(pwhkit.load(model), out or model.stem + "".join(exporter.suffixes[:1]), exporter)
    for path in files:
        require_writable(path, model)
        if out is None and path.exists():  # tank.mat or tank.py beside tank.json may well be the user's own
            raise pwhkit.PwhkitError(f"{path} exists. Name the file with -o, to replace it or to write another.")
    written = [str(path) for path in write_all(files)]
    if json:
        terminal.print_json({"files": written})
    else:
        print(f"Wrote {' and '.join(written)}")
