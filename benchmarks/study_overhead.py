"""What the harness of `pwhkit.compare` adds to a study of many small runs, in time and in memory.

The baseline is a bare loop that estimates the same kernels and solves the same starts in one process, and scores
and stores nothing. The study is timed from the call to the last file of its report. Run it on an idle machine.
Memory is sampled with psutil, which comes with the extra `dask`.
"""

import argparse
import itertools
import os
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import pwhkit

STARTS = 100


def bare_loop(study):
    """Return the cost of every run, in the order of the study's Dataset."""
    (family,), costs = study.families(), []
    initializer = pwhkit.plugin("initializer", study.initializers[0])
    for system in range(study.systems):
        record = family.experiment([study.seed, system]).record
        kernels = pwhkit.estimate_kernels(record, memory=sum(family.memory), degrees=family.degrees)
        problem = pwhkit.Problem(kernels, branches=family.branches, memory=family.memory)
        for backend in (pwhkit.plugin("backend", name) for name in study.backends):
            starts = initializer.starts(problem, np.random.default_rng([study.seed, system, 2]))
            costs += [problem.cost(backend.solve(problem, x).parameters) for x in itertools.islice(starts, STARTS)]
    return costs


def sampled_study(study, workers):
    """Return the results, the seconds, and the megabytes of this process and of its workers while they ran."""
    this, samples, ended = psutil.Process(), [], threading.Event()

    def sample(table):
        while not ended.wait(1.0):
            if table.exists() and table.stat().st_size > 1000 and not table.with_name("summary.csv").exists():
                samples.append([sum(p.memory_info().rss for p in group) / 1e6 for group in ([this], this.children())])

    with tempfile.TemporaryDirectory() as folder:
        sampler = threading.Thread(target=sample, args=(Path(folder, "runs.csv"),))
        sampler.start()
        began = time.perf_counter()
        results = pwhkit.compare(study, out=folder, workers=workers)
        seconds = time.perf_counter() - began
        ended.set()
        sampler.join()
    return results, seconds, np.array(samples)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--memory", type=int, default=5, help="of each filter")
    parser.add_argument("--backends", default="gauss-newton,lbfgs")
    options = parser.parse_args()
    study = pwhkit.Study(initializers="random", backends=options.backends, memory=options.memory, samples=2_000)
    study = study.replace(systems=max(options.runs // (STARTS * len(study.backends)), 1), starts=STARTS)
    with threadpool_limits(1):
        bare_loop(study.replace(systems=1))  # loads the libraries
    with threadpool_limits(1):
        began = time.perf_counter()
        costs = bare_loop(study)
        baseline = time.perf_counter() - began
    print(f"Bare loop: {len(costs)} runs in {baseline:.1f} s, {1e3 * baseline / len(costs):.1f} ms each")
    for workers in sorted({1, os.cpu_count() or 1}):
        results, seconds, megabytes = sampled_study(study, workers)
        if not np.allclose(results.cost.values.ravel(), costs, rtol=1e-6):
            raise SystemExit("The study and the bare loop did not make the same runs.")
        useful = float(results.seconds.sum() + results.estimation_seconds.isel(backend=0, start=0).sum())
        print(
            f"{workers} worker(s): {seconds:.1f} s, {seconds * workers / baseline - 1:+.1%} on the bare loop's time "
            f"for each worker; {1 - useful / (seconds * workers):.1%} of the workers' time was not the contenders'"
        )
        if len(megabytes) >= 10:
            early, late = megabytes[len(megabytes) // 10], megabytes[-len(megabytes) // 10 - 1]
            print(
                f"  MB at a tenth and at nine tenths of the way: {early[0]:.1f} and {late[0]:.1f} in the main "
                f"process, {early[1]:.1f} and {late[1]:.1f} in the workers"
            )


if __name__ == "__main__":
    main()
