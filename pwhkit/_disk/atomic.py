"""Files are written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pwhkit._errors import PwhkitError

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Return a user's argument as a path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise PwhkitError(f"Expected the path of a file, but got {path!r:.80}.")
    return Path(os.path.expanduser(path))


@contextmanager
def _scratch_beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """Yield the real target and a new empty file beside it, which is removed afterwards."""
    target = Path(os.path.realpath(as_path(path)))
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}.partial{target.suffix}"
    try:
        if as_path(path).exists() and not target.is_file():
            raise PwhkitError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
        if not target.parent.is_dir():
            raise PwhkitError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it.")
        if target.exists() and not os.access(target, os.W_OK):
            raise PwhkitError(f"Cannot write {path}: the file is read-only. Choose another name.")
        scratch.touch(exist_ok=False)
        try:
            yield target, scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise PwhkitError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error


def require_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Raise now if `path` could not be written later, or is one of the `inputs`. Nothing is changed."""
    with _scratch_beside(path) as (target, _):
        if target.exists() and any(given and os.path.exists(given) and target.samefile(given) for given in inputs):
            raise PwhkitError(f"Cannot write {path}: it is also an input, and would be lost. Choose another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    with _scratch_beside(path) as (target, scratch):
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
