"""A study's results as CSV text."""

import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from math import inf, isnan
from typing import Any

import numpy as np

from pwhkit._io.csv_text import text_cell
from pwhkit._study.design import SWEEPS
from pwhkit._study.records import Manifest

AXES = ("system", "estimator", "initializer", "backend", "start")
MEASURES = (
    "success",
    "cost",
    "seconds",
    "status",
    "reference_cost",
    "output_error",
    "parameter_error",
    "iterations",
    "initializer_seconds",
    "estimation_seconds",
    "estimator_used",
    "repeated",
    "message",
)
RUN_COLUMNS = (*AXES, *SWEEPS, *MEASURES)

_text_cell = lru_cache(maxsize=256)(text_cell)  # most rows repeat a few labels


def sweep_values(manifest: Manifest) -> dict[str, list[Any]]:
    """Return each sweep's values as they are reported: no noise is infinity, and what is unknown is NaN."""
    study, data = manifest.study, manifest.data
    if data and manifest.of_starters:
        return {"snr_db": [np.nan], "samples": [data.samples], "memory": [""], "branches": [np.nan]}
    return {
        "snr_db": [np.nan] if data else [inf if level is None else level for level in study.snr_db],
        "samples": [data.samples or np.nan] if data else list(study.samples),
        "memory": [f"{front},{back}" for front, back in study.memory],
        "branches": list(study.branches),
    }


def settings(manifest: Manifest) -> list[tuple[Any, ...]]:
    """Return the values of `SWEEPS` for each setting, in the order of `Study.families`."""
    return list(itertools.product(*sweep_values(manifest).values()))


def cell(value: Any) -> Any:
    """Return a value as `csv.writer` should get it. What is unknown stays empty."""
    if isinstance(value, str):
        return _text_cell(value)
    return None if isinstance(value, float) and isnan(value) else value


def run_row(manifest: Manifest, swept: list[tuple[Any, ...]], index: tuple[int, ...], run: Mapping[str, Any]) -> Any:
    """Return the cells of `RUN_COLUMNS` for one run."""
    setting, system, estimator, initializer, backend, start = index
    labels = manifest.labels
    names = labels.estimator[estimator], labels.initializer[initializer], labels.backend[backend]
    return map(cell, (system, *names, start, *swept[setting], *(run[name] for name in MEASURES)))


def stored_runs(arrays: Mapping[str, Any]) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    """Yield the index and the measures of every run in arrays of the manifest's shape, in order."""
    for index in np.ndindex(arrays["status"].shape):
        if arrays["status"].item(index):
            run = {name: arrays[name].item(index) for name in MEASURES}
            run["success"] = run["success"] == 1
            run["iterations"] = None if isnan(run["iterations"]) else int(run["iterations"])
            yield index, run
