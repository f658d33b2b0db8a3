"""What the tests of studies share."""

import csv
import time
from pathlib import Path

import xarray

PLUGIN_FILE = Path(__file__).with_name("contenders.py")


def assert_same_results(first, second):
    """Everything but the times must be equal to the last bit."""
    times = ["seconds", "initializer_seconds", "estimation_seconds"]
    xarray.testing.assert_identical(first.drop_vars(times), second.drop_vars(times))


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
