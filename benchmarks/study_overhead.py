"""What the harness of `pwhkit.compare` adds to a study of many small runs, in time and in memory.

The baseline is a plain loop over the same kernels and starts, in as many processes as the study has workers, with
the libraries already loaded. It stores nothing. It is timed with and without its scoring, for which it calls the
public functions, before and after the study, since a machine's speed drifts. The study is timed from the call to the
last file of its report. It is also set against the seconds that it records for its own runs, which no drift affects.
Run this on an idle machine. Memory is sampled with psutil, which comes with the extra `dask`.
"""

import argparse
import itertools
import multiprocessing
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
from joblib import cpu_count
from threadpoolctl import threadpool_limits

import pwhkit
from measure import print_header, print_row, timed
from pwhkit.synthetic import parameter_error

STARTS = 100
STUDIES = {
    "tiny": {"memory": 5, "backends": "gauss-newton"},
    "small": {"memory": 5, "backends": "gauss-newton,lbfgs"},
}


def plain_loop(study, system):
    """Return the cost of each run on a system, the seconds spent on solving, and those spent on scoring."""
    began, (family,), ends = perf_counter(), study.families(), []
    truth, record, _ = family.experiment([study.seed, system])
    kernels = pwhkit.estimate_kernels(record, memory=sum(family.memory), degrees=family.degrees)
    problem = pwhkit.Problem(kernels, branches=family.branches, memory=family.memory)
    initializer = pwhkit.plugin("initializer", study.initializers[0])
    for backend in (pwhkit.plugin("backend", name) for name in study.backends):
        starts = initializer.starts(problem, np.random.default_rng([study.seed, system, 2]))
        ends += [backend.solve(problem, x).parameters for x in itertools.islice(starts, study.starts)]
    costs, solved = [problem.cost(x) for x in ends], perf_counter()
    u = family.input([study.seed, system, 1], 4_000)
    y = truth.simulate(u)
    for found in map(problem.system, ends):
        np.mean(np.square(found.simulate(u) - y))
        parameter_error(found, truth)
    return costs, solved - began, perf_counter() - solved


def load_libraries(study):
    """Ready a process for `plain_loop`, on one thread like the study's workers."""
    plain_loop(study.replace(starts=1), 0)
    threadpool_limits(1)


def baseline(study, workers):
    """Return every run's cost, and the seconds of solving and of scoring when they are shared evenly."""
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), load_libraries, (study,)) as pool:
        costs, solving, scoring = zip(*pool.map(partial(plain_loop, study), range(study.systems)), strict=True)
    return np.ravel(costs), sum(solving) / workers, sum(scoring) / workers


def sampled_study(study, workers):
    """Return the results, the seconds, and the megabytes of this process and its workers while runs came in."""
    this, megabytes, ended = psutil.Process(), [], threading.Event()

    def sample(table, summary):
        while not ended.wait(0.5):
            if table.exists() and table.stat().st_size > 1000 and not summary.exists():
                megabytes.append(sum(map(resident_megabytes, [this, *this.children()])))

    with tempfile.TemporaryDirectory() as folder:
        sampler = threading.Thread(target=sample, args=(Path(folder, "runs.csv"), Path(folder, "summary.csv")))
        sampler.start()
        try:
            results, seconds = timed(lambda: pwhkit.compare(study, out=folder, workers=workers))
        finally:
            ended.set()
            sampler.join()
    return results, seconds, megabytes


def resident_megabytes(process):
    """Return a process's memory, or 0 if it has just ended."""
    try:
        return process.memory_info().rss / 1e6
    except psutil.NoSuchProcess:
        return 0.0


def measure(name, runs, workers):
    """Print one study's row."""
    study = pwhkit.Study(**{"initializers": "random", "samples": 2_000, "starts": STARTS} | STUDIES[name])
    study = study.replace(systems=max(runs // (STARTS * len(study.backends)), 1))
    expected, *before = baseline(study, workers)
    results, seconds, megabytes = sampled_study(study, workers)
    solving, scoring = np.mean([before, baseline(study, workers)[1:]], axis=0)
    costs, own = results.cost.values.ravel(), float(results.seconds.sum()) / workers
    if not np.allclose(costs, expected, rtol=1e-6):
        raise SystemExit("The study and the plain loop did not make the same runs.")
    tenth = len(megabytes) // 10
    overheads = [f"{100 * (seconds / plain - 1):+.1f} %" for plain in (solving + scoring, solving, own)]
    growth = f"{megabytes[-tenth - 1] - megabytes[tenth]:+.1f} MB of {megabytes[tenth]:.0f}" if tenth else "too short"
    print_row([f"`{name}`", len(costs), f"{1e3 * workers * solving / len(costs):.1f} ms", *overheads, growth])


def main():
    """Measure each study in a new process, so that each pays for its own imports."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--workers", type=int, default=cpu_count())
    options = parser.parse_args()
    against = ("over solving and scoring", "over solving alone", "over the runs' own seconds")
    print_header("study", "runs", "a run", *against, "memory growth")
    for name in options.studies:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(measure, name, options.runs, options.workers).result()


if __name__ == "__main__":
    main()
