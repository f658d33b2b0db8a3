"""The record file: a NumPy archive of `u`, `y` and, as JSON, all else that a record holds."""

import json
import zipfile
from typing import Any

import numpy as np

from pwhkit._disk.atomic import PathLike, as_path, replacing
from pwhkit._errors import PwhkitError
from pwhkit._resources import require_memory
from pwhkit._schema.base import Schema

_DESCRIPTION = "pwhkit_record"
_SIGNALS = ("u", "y")
_VERSION = 1


def write_record(record: Schema, path: PathLike) -> None:
    """Write a record, whole or not at all."""
    if as_path(path).suffix.lower() != ".npz":
        raise PwhkitError(f"Cannot write {path}: a record is saved as a NumPy archive. End the name in .npz.")
    description = json.dumps({"format_version": _VERSION} | record.model_dump(mode="json", exclude=set(_SIGNALS)))
    arrays: dict[str, Any] = {name: getattr(record, name) for name in _SIGNALS} | {_DESCRIPTION: description}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def record_fields(path: PathLike) -> dict[str, Any]:
    """Return the fields of a saved record."""
    try:
        with as_path(path).open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
            require_memory(2 * size / 8, f"Reading {path}", "Save a part of the record")  # and its copy
            file.seek(0)
            arrays = np.load(file, allow_pickle=False)
            fields = dict(json.loads(arrays[_DESCRIPTION].item())) | {name: arrays[name] for name in _SIGNALS}
    except OSError as error:
        raise PwhkitError(f"Cannot read the record {path}: {error.strerror or error}. Check the path.") from error
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, EOFError, MemoryError) as error:
        raise PwhkitError(
            f"{path} is truncated, or was not written by Record.save ({error}). For other files, use pwhkit.read."
        ) from error
    if fields.pop("format_version", None) != _VERSION:
        raise PwhkitError(f"{path} was written by a newer pwhkit. Upgrade, or read its arrays with numpy.load.")
    return fields
