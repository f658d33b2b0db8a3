"""Timing, the baseline that times are compared with, and tables."""

import itertools
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import TypeVar

import numpy as np

import pwhkit
from pwhkit.synthetic import Family

Value = TypeVar("Value")


def timed(call: Callable[[], Value]) -> tuple[Value, float]:
    """Return what a call returns, and its wall-clock seconds. Doubts about a fit are not shown."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
        began = time.perf_counter()
        return call(), time.perf_counter() - began


def warm_up() -> None:
    """Pay for the imports before anything is timed."""
    timed(lambda: pwhkit.identify(Family().experiment().record, branches=2, memory=(10, 10), degrees=(2, 3)))


@cache
def textbook_seconds() -> float:
    """Return the time of the textbook kernel estimate on the paper's task: a design matrix and `lstsq`."""
    record = Family().experiment().record

    def estimate() -> None:
        delayed = np.stack([record.u[20 - lag : len(record) - lag] for lag in range(21)])
        columns = []
        for degree in (2, 3):
            lags = np.array(list(itertools.combinations_with_replacement(range(21), degree)))
            columns += [delayed[row].prod(axis=0) for row in lags]
        np.linalg.lstsq(np.stack(columns).T, record.y[20:])

    return min(timed(estimate)[1] for _ in range(3))


def print_header(*titles: str) -> None:
    """Begin a Markdown table."""
    print_row(titles)
    print_row(["---"] * len(titles))


def print_row(cells: Iterable[object]) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
