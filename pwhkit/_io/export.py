"""A model → the files of an exporter."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._disk.atomic import PathLike, as_path, replacing, require_writable
from pwhkit._errors import PwhkitError
from pwhkit._io.exporter import Exporter
from pwhkit._model.model import Model
from pwhkit._pipeline.result import Result
from pwhkit._pipeline.roles import require_served
from pwhkit._plugin.base import blame, require_consent
from pwhkit._plugin.choice import Choice, resolve


def export(model: Result | Model, path: PathLike, *, to: Choice) -> tuple[Path, ...]:
    """Write a model for another tool, as in `export(result, "tank.c", to="c")`, and return the files' paths.

    An exporter may write further files beside `path`. All are written, or none.
    """
    return write_all(exported(model, path, to))


def data_files(model: Subject) -> list[str]:
    """Return the files that a model was identified from, which nothing made from it may replace."""
    return [path for source in model.recipe.data for path in source.paths] if isinstance(model, Assessed) else []


def exported(model: Result | Model, path: PathLike, to: Choice) -> dict[Path, bytes]:
    """Return the content of each file that the exporter wants written."""
    system, exporter, target = system_of(model), resolve(Exporter, to), as_path(path)
    if target.is_dir() or str(path).endswith(("/", "\\")):
        raise PwhkitError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if exporter.suffixes and target.suffix.lower() not in exporter.suffixes:
        target = target.with_name(target.name + exporter.suffixes[0])
    with blame(system):
        own = system.export_files(exporter, target)
    if own is None:
        require_served(exporter, system)
        require_consent(exporter, system)
    # A model that writes its own files for this exporter answers for them.
    with blame(exporter if own is None else system):
        files = exporter.export(system, target) if own is None else own
        if not isinstance(files, Mapping) or not files or not all(isinstance(c, str | bytes) for c in files.values()):
            raise PwhkitError(f"expected a mapping from each path to its text or bytes, but got {files!r:.80}.")
        contents = {
            Path(name): content.encode(errors="surrogateescape") if isinstance(content, str) else content
            for name, content in files.items()
        }
    for name in contents:
        require_writable(name, *data_files(model))
    return contents


def write_all(files: Mapping[Path, bytes]) -> tuple[Path, ...]:
    """Write every file beside its target, and only then move them into place."""
    with ExitStack() as pending:
        for path, content in files.items():
            pending.enter_context(replacing(path)).write_bytes(content)
    return tuple(files)
