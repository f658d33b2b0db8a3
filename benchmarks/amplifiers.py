"""Identify power amplifiers with no options given, beside the memory polynomial and the generalized one.

    python benchmarks/amplifiers.py [FOLDER] [--seed N]

FOLDER holds APA_200MHz and DPA_200MHz of OpenDPD (Y. Wu, C. Gao and others, github.com/lab-emi/OpenDPD), each with
train_input.csv, train_output.csv, test_input.csv and test_output.csv. Without it, only the simulated amplifiers run.
Each baseline chooses its sizes and its ridge by cross-validation on the training record.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pwhkit
from measure import print_header, print_row, timed
from pwhkit import Record
from radios import AMPLIFIERS, experiment

MEASURED = {"APA_200MHz": "GaN Doherty", "DPA_200MHz": "digital"}
BASELINES = ("memory-polynomial", "generalized-memory-polynomial")
SHORT, SNR_DB = 3_000, 45
EDGE = 300  # samples at each end of a test record that are not scored, as no model knows what lies beyond


def cases(folder: Path | None, seed: int) -> Iterator[tuple[str, Record, Record]]:
    """Yield a name, a training record and a test record."""
    for name, title in MEASURED.items() if folder else ():
        train, test = (
            pwhkit.read(folder / name / f"{split}_input.csv", folder / name / f"{split}_output.csv")
            for split in ("train", "test")
        )
        yield f"{title}, measured", train, test
        yield f"{title}, measured", train[:SHORT], test
    for name in AMPLIFIERS:
        u, y, test_u, test_y = experiment(name, SHORT, seed, SNR_DB)
        yield f"{name.replace('_', ' ')}, simulated", Record(u=u, y=y), Record(u=test_u, y=test_y)


def cell(model: pwhkit.Model, seconds: float, test: Record) -> str:
    error, output = (np.linalg.norm(signal[EDGE:-EDGE]) for signal in (model.simulate(test.u) - test.y, test.y))
    return f"{20 * np.log10(error / output):.2f} dB, {model.parameter_count}, {seconds:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    timed(partial(pwhkit.identify, *experiment("saleh", 500, 0)[:2]))  # pays for the imports
    print("Test NMSE, real parameters, and the time of the fit.\n")
    print_header("amplifier", "samples", "baseband", *(name.replace("-", " ") for name in BASELINES))
    for name, train, test in cases(arguments.folder, arguments.seed):
        result, seconds = timed(partial(pwhkit.identify, train, seed=arguments.seed))
        rivals = (timed(partial(pwhkit.plugin("baseline", baseline).fit, [train])) for baseline in BASELINES)
        print_row([name, f"{len(train):,}", *(cell(*fit, test) for fit in ((result.system, seconds), *rivals))])


if __name__ == "__main__":
    main()
