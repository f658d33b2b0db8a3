"""Storing a study's runs as they end, and reading them back."""

from __future__ import annotations

import csv
import json
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from pydantic import TypeAdapter

from pwhkit._disk.atomic import PathLike, as_path, replacing, require_writable, write_text
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._study.dataset import as_dataset, gather, planned
from pwhkit._study.folder import (
    JOURNAL,
    KERNELS,
    MANIFEST,
    REPORT,
    RESULTS,
    RUNS,
    SUMMARY,
    lock,
    read_manifest,
    require_own,
)
from pwhkit._study.ranking import Ranking
from pwhkit._study.records import Case, Manifest, Prepared, Run
from pwhkit._study.success import succeeded
from pwhkit._study.tables import RUN_COLUMNS, run_row, settings, stored_runs
from pwhkit._study.view import show_ranking

if TYPE_CHECKING:
    import xarray

_SYNC_SECONDS = 5.0  # what a power cut may cost; a killed process loses nothing that it has written
_LONGEST_MESSAGE = 1_000  # characters that are kept of an error, which every run may repeat


def load_study(folder: PathLike) -> xarray.Dataset:
    """Return the results in a study's folder, as `compare` does. It needs no plugin, and may be unfinished."""
    path = as_path(folder)
    manifest = read_manifest(path)
    if manifest is None or not (path / JOURNAL).is_file():
        raise PwhkitError(f"{folder} holds no study: it needs {MANIFEST} and {JOURNAL}. Give a folder of `compare`.")
    ranking = Ranking(manifest, gather(manifest, lambda: _read_runs(path, manifest)))
    results = as_dataset(manifest, ranking.arrays)
    if missing := results.attrs["missing_runs"]:
        message = f"The study in {folder} lacks {missing} of its runs. Run it again to resume."
        warnings.warn(message, PwhkitWarning, stacklevel=2)
    else:
        show_ranking(ranking)
    return results


class Store:
    """A folder that one study holds for itself, and appends runs to."""

    def __init__(self, folder: Path, manifest: Manifest, journal: BinaryIO, files: ExitStack) -> None:
        self.folder, self.manifest, self._journal = folder, manifest, journal
        self._settings = settings(manifest)
        self.missing = planned(manifest)
        self.total, self.failed = int(self.missing.sum()), 0
        stored = self.arrays() if journal.tell() else None
        if stored:
            self.missing, self.failed = stored["missing"], int((stored["status"] == "failed").sum())
        self.done = self.total - int(self.missing.sum())
        self._synced = time.monotonic()
        if self.done < self.total:
            self.write_runs(stored)
            self._table = csv.writer(files.enter_context(text_file(folder / RUNS, "a", buffering=1)))

    @classmethod
    @contextmanager
    def open(cls, folder: Path, manifest: Manifest) -> Iterator[Store]:
        """Hold a new folder, or one of this same study. Any other is refused untouched."""
        with ExitStack() as files:
            try:
                require_own(folder, manifest)
                folder.mkdir(parents=True, exist_ok=True)
                journal = files.enter_context((folder / JOURNAL).open("a+b", buffering=0))
                lock(journal, folder)
                if not require_own(folder, manifest):  # again: another study may have come and gone before the lock
                    write_text(folder / MANIFEST, manifest.model_dump_json(indent=2) + "\n")
                for name in (RUNS, SUMMARY, RESULTS, REPORT):
                    require_writable(folder / name)
                _drop_torn_line(journal)
                yield cls(folder, manifest, journal, files)
                os.fsync(journal.fileno())
            except OSError as error:
                raise PwhkitError(f"Cannot write the study in {folder}: {error}. Choose another place.") from error
            with suppress(OSError):
                (folder / KERNELS).rmdir()

    def append(self, index: tuple[int, ...], run: Run) -> None:
        """Store a finished run."""
        fields = run._asdict() | {"message": _printable(run.message)}
        line = json.dumps({"index": index} | {name: value for name, value in fields.items() if value is not None})
        content = f"{line}\n".encode()
        if self._journal.write(content) < len(content):
            raise OSError("the disk is full")
        if run.status != "absent":
            scores = run.cost, run.reference_cost, run.output_error
            # On the user's data, success is known only once the best run is.
            fields["success"] = None if self.manifest.data else (None not in scores and succeeded(*scores))
            self._table.writerow(run_row(self.manifest, self._settings, index, fields))
        self.done, self.failed = self.done + 1, self.failed + (run.status == "failed")
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._journal.fileno())
            self._synced = time.monotonic()

    def arrays(self) -> dict[str, Any]:
        """Return all stored runs; see `gather`."""
        return gather(self.manifest, lambda: _read_runs(self.folder, self.manifest))

    def write_runs(self, arrays: dict[str, Any] | None) -> None:
        """Write the table of runs anew, in order."""
        with replacing(self.folder / RUNS) as scratch, text_file(scratch, "w") as file:
            table = csv.writer(file)
            table.writerow(map(self.manifest.title, RUN_COLUMNS))
            if arrays:
                table.writerows(run_row(self.manifest, self._settings, *run) for run in stored_runs(arrays))

    def keep_kernels(self, case: Case, prepared: Prepared) -> None:
        """Keep a case's kernels until its last run is stored, so that a resumed study does not estimate again."""
        if prepared.kernels is not None and (self.manifest.data is None or self.manifest.data.kind == "records"):
            (self.folder / KERNELS).mkdir(exist_ok=True)
            self._kernel_path(case).write_text(prepared.model_dump_json(), encoding="utf-8")

    def kernels(self, case: Case) -> Prepared | None:
        """Return a case's kernels, if they were kept whole."""
        with suppress(OSError, ValueError, PwhkitError):
            return Prepared.model_validate_json(self._kernel_path(case).read_bytes())
        return None

    def drop_kernels(self, case: Case) -> None:
        """Forget a case's kernels."""
        self._kernel_path(case).unlink(missing_ok=True)

    def _kernel_path(self, case: Case) -> Path:
        return self.folder / KERNELS / f"{case.setting}-{case.system}-{case.estimator}.json"


def text_file(path: Path, mode: str, **options: Any) -> Any:
    """Open a CSV file for writing."""
    return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="", **options)


def _printable(message: str) -> str:
    text = message[:_LONGEST_MESSAGE]
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)


def _read_runs(folder: Path, manifest: Manifest) -> Iterator[tuple[tuple[int, ...], Run]]:
    """Yield the journal's runs. One whose line is torn or damaged is simply missing, and a resume repeats it."""
    wanted, checked = planned(manifest), TypeAdapter(Run).validate_python
    with (folder / JOURNAL).open("rb") as journal:
        for line in journal:
            try:
                fields = json.loads(line)
                index, run = tuple(fields.pop("index")), checked(fields)
                whole = line.endswith(b"\n") and wanted.item(index) and len(index) == wanted.ndim and min(index) >= 0
            except (ValueError, TypeError, LookupError, AttributeError):
                continue
            if whole:
                yield index, run


def _drop_torn_line(journal: BinaryIO) -> None:
    with open(journal.name, "rb") as lines:
        whole = sum(len(line) for line in lines if line.endswith(b"\n"))
    if whole < journal.seek(0, os.SEEK_END):
        journal.truncate(whole)
        journal.seek(whole)
