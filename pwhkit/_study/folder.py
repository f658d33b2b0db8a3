"""A study's folder: its files, and the checks that it belongs to one study, which runs once at a time.

`study.json` and the journal `runs.jsonl` hold everything. The other files are made from them.
"""

import json
import os
import sys
import warnings
from pathlib import Path
from typing import BinaryIO

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._study.design import Study
from pwhkit._study.records import STUDY_FORMAT_VERSION, Manifest

MANIFEST, JOURNAL, KERNELS = "study.json", "runs.jsonl", "pending-kernels"
RUNS, SUMMARY, RESULTS, REPORT, FIGURES = "runs.csv", "summary.csv", "results.nc", "report.html", "figures"


def read_manifest(folder: Path) -> Manifest | None:
    """Return the manifest in a folder, or None if it has none."""
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if not (isinstance(version, int) and version > STUDY_FORMAT_VERSION):
            return Manifest(**content)
    except (OSError, ValueError, TypeError, KeyError, RecursionError, PwhkitError) as error:
        raise PwhkitError(f"{path} is damaged or not a study's ({error}). Choose another folder.") from error
    raise PwhkitError(
        f"{path} has format version {version}, and this pwhkit reads up to {STUDY_FORMAT_VERSION}. Upgrade it."
    )


def require_own(folder: Path, manifest: Manifest) -> bool:
    """Return whether the folder already holds this study. Raise if it holds another, or files of our names."""
    if folder.exists() and not folder.is_dir():
        raise PwhkitError(f"{folder} is a file, and a study needs a folder. Choose another name.")
    stored = read_manifest(folder)
    if stored is None:
        ours = (folder / name for name in (MANIFEST, JOURNAL, KERNELS, RUNS, SUMMARY, RESULTS, REPORT, FIGURES))
        taken = [path.name for path in ours if os.path.lexists(path) and (path.name != JOURNAL or path.stat().st_size)]
        if taken:
            raise PwhkitError(f"{folder} holds no study, but has {', '.join(taken)}. Choose another folder.")
    elif differences := _differences(stored, manifest):
        raise PwhkitError(f"{folder} holds a different study: {'; '.join(differences)}. Choose another folder.")
    return stored is not None


def _differences(stored: Manifest, asked: Manifest) -> list[str]:
    theirs, ours = (json.loads(manifest.model_dump_json()) for manifest in (stored, asked))
    found = ["its data are not these"] if theirs["data"] != ours["data"] else []
    for name in Study.model_fields:
        values = [each["study"].get(name, []) for each in (theirs, ours)]
        if values[0] != values[1]:
            named = [_labels_of(manifest, name) for manifest in (stored, asked)]
            there, here = named if named[0] != named[1] else values
            found.append(f"{name} is {json.dumps(there):.200} there and {json.dumps(here):.200} here")
    changed = [name for name, digest in asked.code.items() if stored.code.get(name) != digest]
    return found or [f"the code of {name} has changed" for name in changed]


def _labels_of(manifest: Manifest, field: str) -> tuple[str, ...]:
    return next((labels for role, labels in manifest.labels if f"{manifest.title(role)}s" == field), ())


def lock(journal: BinaryIO, folder: Path) -> None:
    """Take the system's own lock, which ends with the process however that dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            journal.seek(2**31 - 2)  # past the content, which a lock on Windows would hide from readers
            msvcrt.locking(journal.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise PwhkitError(f"Another study is running in {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        warnings.warn(f"Cannot lock {folder} ({error.strerror}). Run only one study in it.", PwhkitWarning, 2)
