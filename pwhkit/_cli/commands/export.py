"""`pwhkit export`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    to: Annotated[
        str | None,
        typer.Option(metavar="EXPORTER", help="c, matlab, control, or another plugin. By default, the one for -o."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="FILE", help="The file to write. By default, named after the model."),
    ] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Write a model as code for another tool."""
    from pwhkit._disk.atomic import require_writable
    from pwhkit._io.export import exported, write_all
    from pwhkit._plugin.choice import resolve

    exporter = resolve(pwhkit.Exporter, to or _exporter_for(out))
    files = exported(pwhkit.load(model), out or model.stem + "".join(exporter.suffixes[:1]), exporter)
    for path in files:
        require_writable(path, model)
        if out is None and path.exists():  # tank.mat or tank.py beside tank.json may well be the user's own
            raise pwhkit.PwhkitError(f"{path} exists. Name the file with -o, to replace it or to write another.")
    written = [str(path) for path in write_all(files)]
    if as_json:
        terminal.print_json({"files": written})
    else:
        print(f"Wrote {' and '.join(written)}")


def _exporter_for(out: Path | None) -> str:
    """Return the one exporter that writes files with this suffix."""
    kinds = [offer.plugin for offer in pwhkit.registry().offers if issubclass(offer.plugin, pwhkit.Exporter)]
    fitting = [kind.name for kind in kinds if out and out.suffix.lower() in kind.suffixes]
    if len(fitting) != 1:
        raise pwhkit.PwhkitError(f"Name an exporter with --to: {', '.join(sorted(kind.name for kind in kinds))}.")
    return fitting[0]
