"""Compare the built-in estimators, initializers, backends and structures, and print their tables for the manual.

Run `python benchmarks/plugins.py`, or name the tables wanted. Times are multiples of a baseline in the same run,
and need an idle machine.
"""

import argparse
import warnings
from collections import defaultdict
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import pwhkit
from families import FAMILIES, sizes
from measure import print_header, print_row, timed
from pwhkit.synthetic import Family

SHORT = Family(memory=(3, 3), samples=300)
RECORDS = {
    "300 samples, 112 unknowns": SHORT,
    "the same, dense filters": SHORT.replace(filters="dense"),
    "1,500 samples, 2,002 unknowns": Family(samples=1500),
    "10,000 samples, 2,002 unknowns": Family(),
    "the same, band-limited input": Family(excitation="band-limited"),
    "the same, binary input": Family(excitation="binary"),
}
ESTIMATORS = ["ls", "regularized", "regularized:prior=tc", "regularized:prior=ridge", "iterative", "correlation"]
INITIALIZERS = ["greedy", "algebraic", "cpd", "linear", "random"]
BACKENDS = ["gauss-newton", "variable-projection", "als", "lbfgs", "tensorly", "tensorly+gauss-newton"]
STRUCTURES = ["parallel-wiener", "parallel-hammerstein", "shared-front", "shared-back", "laguerre"]


def show(title, corner, rows):
    """Print {row: {column: text}} as a Markdown table."""
    print(f"\n{title}\n")
    print_header(corner, *next(iter(rows.values())))
    for name, cells in rows.items():
        print_row([f"`{name}`", *cells.values()])


def add_times(rows, seconds):
    """Add a column of median times, as multiples of the first row's."""
    baseline = np.median(seconds[next(iter(rows))])
    for name, cells in rows.items():
        cells["time"] = f"{np.median(seconds[name]) / baseline:.2g}×"


def relative_error(output, truth):
    """Return the RMS error over the standard deviation, where the output covers the end of the truth."""
    return float(np.sqrt(np.mean(np.square(output - truth[-len(output) :]))) / truth.std())


def volterra_output(kernels, u):
    """Return the output of kernels of degree 2 and 3, from the first sample that has its whole past."""
    x = sliding_window_view(u, kernels.sizes["lag1"])[:, ::-1]
    matrices = kernels.h2.values + np.tensordot(x, kernels.h3.values, 1)
    return float(kernels.h0) + np.einsum("ti,tij,tj->t", x, matrices, x)


def estimators(seeds):
    """Tabulate how well each estimator's kernels predict the noise-free output."""
    rows, seconds = defaultdict(dict), defaultdict(list)
    for label, family in RECORDS.items():
        u = family.input([0, 1], 5000)
        experiments = [family.experiment(seed) for seed in seeds[: max(len(seeds) // 4, 1)]]
        for name in ESTIMATORS:
            errors = []
            for system, record, _ in experiments:
                arguments = {"memory": sum(family.memory), "degrees": family.degrees, "estimator": name}
                try:
                    kernels, took = timed(partial(pwhkit.estimate_kernels, record, **arguments))
                except pwhkit.DeclinedError:
                    continue
                errors.append(relative_error(volterra_output(kernels, u), system.simulate(u)))
                seconds[name] += [took] if family == Family() else []
            rows[name][label] = f"{100 * np.median(errors):.0f} %" if errors else "declines"
    add_times(rows, seconds)
    show("Median output error of the kernels", "estimator", rows)


@cache
def noisy_problem(name, seed):
    """Return the arguments of `decompose` for estimated kernels, and the cost reached from the true system."""
    family = FAMILIES[name]
    system, record, _ = family.experiment(seed)
    kernels = pwhkit.estimate_kernels(record, memory=sum(family.memory), degrees=family.degrees, estimator="ls")
    arguments = {"kernels": kernels, "branches": family.branches, "memory": family.memory, "seed": seed}
    return arguments, pwhkit.decompose(**arguments, initializer={"name": "warm", "system": system}).cost


def from_one_start(role, names, families, seeds, **fixed):
    """Tabulate on how many systems one start ends within 1 % of the cost that the true system leads to."""
    rows, seconds = defaultdict(dict), defaultdict(list)
    for name in names:
        for family in families:
            found = 0
            for seed in seeds:
                arguments, best = noisy_problem(family, seed)
                result, took = timed(partial(pwhkit.decompose, **arguments, **fixed, **{role: name}, starts=1))
                found += result.cost <= 1.01 * best
                seconds[name].append(took)
            rows[name][family] = str(found)
    add_times(rows, seconds)
    show(f"Systems of {len(seeds)} on which one start finds the minimum of noisy kernels", role, rows)


def initializers(seeds):
    """Tabulate each initializer's first start, followed by gauss-newton."""
    from_one_start("initializer", INITIALIZERS, ["paper", "resonant", "three-branches", "noisy", "coloured"], seeds)


def backends(seeds):
    """Tabulate each backend from random starts, on small exact kernels and on the paper's size with noise."""
    rows = defaultdict(dict)
    for name in BACKENDS:
        iterations = []
        for filters in ("exponential", "resonant", "dense"):
            errors, family = [], SHORT.replace(filters=filters)
            for seed in seeds:
                system, u = family.system(seed), family.input([seed, 1], 2000)
                arguments = {"branches": 2, "memory": family.memory, "initializer": "random", "starts": 1}
                for attempt in range(2):
                    found = pwhkit.decompose(system.kernels(), **arguments, backend=name, seed=2 * seed + attempt)
                    errors.append(relative_error(found.system.simulate(u), system.simulate(u)))
                    iterations.append(found.starts[0].iterations)
            rows[name][filters] = " / ".join(str(np.sum(np.array(errors) < limit)) for limit in (1e-3, 0.05))
        rows[name]["iterations"] = f"{np.median(iterations):.0f}"
    show(f"Random starts of {2 * len(seeds)} that reach 0.1 % / 5 % on exact kernels", "backend", rows)
    from_one_start("backend", BACKENDS, ["paper", "resonant", "coloured"], seeds, initializer="random")


def structures(seeds):
    """Tabulate the error of `identify` on systems that have a structure, with and without being told."""
    rows = {}
    for name in STRUCTURES:
        structure, errors = pwhkit.plugin("structure", name), []
        family = FAMILIES["resonant"].replace(samples=3000, memory=structure.memory((10, 10)))
        for seed in seeds[: max(len(seeds) // 2, 1)]:
            drawn, rng = family.system(seed), np.random.default_rng([seed, 2])
            problem = pwhkit.Problem(drawn.kernels(), branches=2, memory=family.memory, structure=structure)
            system, u, fresh = problem.system(problem.parameters(drawn)), family.input(rng), family.input(rng)
            y = system.simulate(u)
            y += rng.normal(0, y.std() * 10 ** (-family.snr_db / 20), len(y))
            asked = sizes(family) | {"memory": (10, 10)}
            models = (pwhkit.identify(u, y, **asked, **told).system for told in ({"structure": name}, {}))
            errors.append([relative_error(model.simulate(fresh), system.simulate(fresh)) for model in models])
        with_it, without = (f"{100 * error:.1f} %" for error in np.median(errors, axis=0))
        rows[name] = {"parameters": str(problem.size), "with the structure": with_it, "without": without}
    show("Median output error of identify", "structure", rows)


def main():
    """Print the tables that the command line names."""
    tables = {table.__name__: table for table in (estimators, initializers, backends, structures)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--systems", type=int, default=20, help="estimators use a quarter of them, structures half")
    parser.add_argument("--seed", type=int, default=1000, help="of the first system")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"unknown table {unknown.pop()!r}; choose from {', '.join(tables)}")
    warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
    for name in options.tables or tables:
        tables[name](range(options.seed, options.seed + options.systems))


if __name__ == "__main__":
    main()
