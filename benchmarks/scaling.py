"""Time against the textbook kernel estimate, and time and memory as samples, memory and branches grow.

python benchmarks/scaling.py
"""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np

import pwhkit
from families import floors, sizes
from measure import print_header, print_row, textbook_seconds, timed, warm_up
from pwhkit.synthetic import Family

BASE = Family(filters="dense")
GROWTH = {
    "10,000 samples": BASE,
    "100,000 samples": BASE.replace(samples=100_000),
    "1,000,000 samples": BASE.replace(samples=1_000_000),
    "memory (4, 4), 30,000 samples": BASE.replace(memory=(4, 4), samples=30_000),
    "memory (40, 40), 30,000 samples": BASE.replace(memory=(40, 40), samples=30_000),
    "1 branch": BASE.replace(branches=1),
    "10 branches": BASE.replace(branches=10),
}


def speed() -> None:
    """Time the paper's task, and starting up."""
    records = [Family().experiment(seed).record for seed in range(15)]
    kernels = partial(pwhkit.estimate_kernels, memory=20, degrees=(2, 3), estimator="ls")
    python = partial(subprocess.run, check=True, capture_output=True)
    tasks = {
        "`ls` kernels": [partial(kernels, record) for record in records],
        "whole `identify`": [partial(pwhkit.identify, record, **sizes(Family())) for record in records],
        "`import pwhkit`, with Python's start": [partial(python, [sys.executable, "-c", "import pwhkit"])] * 5,
        "`pwhkit --help`": [partial(python, [sys.executable, "-m", "pwhkit", "--help"])] * 5,
    }
    print_header("task", "median s", "times faster than the textbook kernels")
    print_row(["textbook kernels", f"{textbook_seconds():.2f}", 1])
    for name, calls in tasks.items():
        seconds = float(np.median([timed(call)[1] for call in calls]))
        print_row([name, f"{seconds:.3f}", f"{textbook_seconds() / seconds:.0f}"])


def growth() -> None:
    """Identify three systems of each size; trace the memory in a run of its own, since tracing is slow."""
    print_header("size", "median s", "time over the textbook kernels'", "peak MB", "worst error, floors")
    for name, family in GROWTH.items():
        errors, seconds = [], []
        for seed in range(3):
            experiment = family.experiment(seed)
            identify = partial(pwhkit.identify, experiment.record, **sizes(family))
            result, taken = timed(identify)
            errors.append(floors(result.system, experiment, family, [seed]))
            seconds.append(taken)
        tracemalloc.start()
        timed(identify)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        median = float(np.median(seconds))
        print_row([name, f"{median:.2f}", f"{median / textbook_seconds():.2f}", f"{peak:.0f}", f"{max(errors):.1f}"])


if __name__ == "__main__":
    warm_up()
    speed()
    print()
    growth()
