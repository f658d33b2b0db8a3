"""How often a flaw is named and repaired, and how often a clean record is said to have one.

Each run draws a device, an input and a noise level, and calls `identify` with no options. A flaw counts as repaired if
the error on a fresh input is at most three times that of the clean record's model, or under a fifth of the noise.
A model is wrong if it is not repaired, and its error is also above the noise.
"""

import argparse
import re
import warnings

import numpy as np
from joblib import Parallel, delayed

import pwhkit
from spoilt import CURVES, FLAWS, INPUTS, OTHER_RIGS, POOR_INPUTS, device, with_slow_pole

SAMPLES, EDGE = 3_000, 400
SETTLING = 8_000  # samples of silence before a test, in which the slowest device comes to rest
FORMS = ("Wiener-Hammerstein", "Wiener", "Hammerstein")
FLAW_CHECKS = {
    "outliers",
    "gaps",
    "clipping",
    "drift",
    "hum",
    "timing",
    "integrator",
    "excitation",
    "closed-loop",
    "noise",
    "echo",
}


def clean_case(seed, index):
    """Return a device, a record of it, a fresh input and the relative noise. Each kind of each comes in turn."""
    rng = np.random.default_rng([seed, index])
    truth = device(rng, list(CURVES)[index % len(CURVES)], FORMS[index // len(CURVES) % len(FORMS)])
    truth = with_slow_pole(rng, truth) if index % 7 == 6 else truth
    excite, noise = list(INPUTS.values())[index % len(INPUTS)], 10 ** rng.uniform(-2.5, -1.3)
    u, fresh = excite(rng, SAMPLES), 0.9 * excite(rng, SAMPLES)
    return truth, u, truth(u) + rng.normal(0, noise * truth(u).std(), SAMPLES), fresh, noise


def run(seed, index, flaw=None):
    """Return the error, the noise, the flaws that were named, and whether the verdict is good."""
    truth, u, y, fresh, noise = clean_case(seed, index)
    if flaw in POOR_INPUTS:
        poor = POOR_INPUTS[flaw](np.random.default_rng([seed, index, 1]), SAMPLES)
        u, y = poor, truth(poor) + y - truth(u)
    elif flaw in OTHER_RIGS:
        truth, u, y, fresh, noise = OTHER_RIGS[flaw][0](np.random.default_rng([seed, index, 1]), truth, u, fresh, noise)
    elif flaw:
        u, y = FLAWS[flaw][0](np.random.default_rng([seed, index, 1]), u, y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
        result = pwhkit.identify(u, y)
    # A record whose output leads holds the same device, earlier by the samples that the record lost.
    error = miss(result.system.delayed(SAMPLES - len(u) if flaw and "lead" in flaw else 0), truth, fresh)
    named = {"echo" if "an echo" in finding.reason else finding.check for finding in result.verdict.findings}
    return error, noise, named & FLAW_CHECKS, result.verdict.good


def miss(model, truth, u):
    u, scored = np.pad(u, (SETTLING, 0)), slice(SETTLING + EDGE, -EDGE)
    wanted = truth(u)[scored]
    return np.std(model.simulate(u)[scored] - wanted) / wanted.std()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", type=int, default=150, help="clean records")
    parser.add_argument("--devices", type=int, default=10, help="devices for each flaw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern that the flaw's name must match")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--verbose", action="store_true", help="print each record's outcome")
    options = parser.parse_args()
    with Parallel(options.workers) as parallel:
        clean = parallel(delayed(run)(options.seed, index) for index in range(max(options.clean, options.devices)))
        alarms = {index: sorted(named) for index, (_, _, named, _) in enumerate(clean) if named}
        print(f"False alarms: {len(alarms)} of {len(clean)} clean records {alarms or ''}\n", flush=True)
        print("| flaw | records | named | repaired | wrong, and called good |\n| --- | --- | --- | --- | --- |")
        rows = {flaw: checks for flaw, (_, checks) in (FLAWS | OTHER_RIGS).items()}
        rows |= {name: {"excitation"} for name in POOR_INPUTS}
        for row, (flaw, checks) in enumerate(rows.items()):
            if re.search(options.only, flaw):
                indices = [(row * options.devices + step) % len(clean) for step in range(options.devices)]
                runs = parallel(delayed(run)(options.seed, index, flaw) for index in indices)
                named = sum(checks & FLAW_CHECKS <= found for _, _, found, _ in runs)
                fixed = [
                    error <= max(3 * clean[i][0], noise / 5)
                    for i, (error, noise, _, _) in zip(indices, runs, strict=True)
                ]
                wrong = sum(
                    good and not right and error > noise
                    for right, (error, noise, _, good) in zip(fixed, runs, strict=True)
                )
                if options.verbose:
                    for index, (error, noise, found, good) in zip(indices, runs, strict=True):
                        print(f"  {index}: error {error:.2%}, noise {noise:.2%}, {sorted(found)}, good: {good}")
                print(f"| {flaw} | {len(runs)} | {named} | {sum(fixed)} | {wrong} |", flush=True)


if __name__ == "__main__":
    main()
