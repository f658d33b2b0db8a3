"""Time and memory of the search with no options, for each family, as the record grows.

python benchmarks/search.py [FAMILY ...] [--samples 10000 100000 1000000]

Each run has a process of its own. Its memory is that process's peak, with Python and all libraries.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import signal

import pwhkit
from measure import print_header, print_row, textbook_seconds, timed

NOISE = 1e-3  # of the output's standard deviation
WARM_UP = 600  # samples of a first search, which pays for the imports


def clippers(u):
    """Two branches of low-pass filters around soft curves."""
    curves = {(0.2, 0.3): lambda v: np.tanh(2 * v + 0.3), (0.35, 0.15): lambda v: np.logaddexp(0, 4 * v) / 4}
    return sum(
        signal.lfilter(*signal.butter(2, back), curve(signal.lfilter(*signal.cheby1(2, 1, front), u)))
        for (front, back), curve in curves.items()
    )


def spring(u):
    """A resonance with a saturating spring."""
    y, last, before = np.empty(len(u)), 0.0, 0.0
    for k, force in enumerate(u.tolist()):
        y[k] = last
        last, before = 1.6 * last - 0.81 * before - 0.1 * np.tanh(last) + 0.2 * force, last
    return y


def amplifier(u):
    """A compressing gain with phase distortion, between two complex filters."""
    v = signal.lfilter([1, 0.15 - 0.1j, 0.03j], 1, u)
    return signal.lfilter([1, -0.1 + 0.05j], 1, v * np.exp(0.1j * abs(v) ** 2) / np.sqrt(1 + 0.2 * abs(v) ** 2))


DEVICES = {"parallel-wiener-hammerstein": clippers, "state-space": spring, "baseband": amplifier}


def noise(family, rng, samples):
    return rng.normal(size=(samples, 2)) @ [1, 1j] / 2**0.5 if family == "baseband" else rng.normal(size=samples)


def run(family, samples):
    """Return the seconds, the peak megabytes, the parameters, and the error on a fresh input in per cent."""
    rng, device = np.random.default_rng(0), DEVICES[family]
    u, fresh = noise(family, rng, samples), noise(family, rng, 20_000)
    y = device(u)
    y += NOISE * y.std() * noise(family, rng, samples)
    timed(lambda: pwhkit.identify(u[:WARM_UP], y[:WARM_UP], model=family, time_budget=2))
    result, seconds = timed(lambda: pwhkit.identify(u, y, model=family))
    error = (result.system.simulate(fresh) - device(fresh))[200:-200].std() / y.std()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, peak, result.system.parameter_count, 100 * error


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", default=list(DEVICES), help=", ".join(DEVICES))
    parser.add_argument("--samples", nargs="+", type=int, default=[10_000, 100_000, 1_000_000])
    arguments, rows = parser.parse_args(), []
    # A new process starts with its parent's peak, so the baseline is timed last.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for family in arguments.families:
            rows += [(family, samples, *pool.submit(run, family, samples).result()) for samples in arguments.samples]
    print_header("family", "samples", "s", "textbook times", "peak MB", "parameters", "error, %")
    for family, samples, seconds, peak, count, error in rows:
        times = f"{seconds / textbook_seconds():.1f}"
        print_row([family, f"{samples:,}", f"{seconds:.1f}", times, f"{peak:.0f}", count, f"{error:.4f}"])
