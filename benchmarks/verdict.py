"""How often the verdict calls a wrong fit good, and a right one doubtful.

A fit is wrong if its error on fresh input exceeds 3 floors, where a floor is σ² · parameters / samples.
"""

import argparse
import warnings
from collections import Counter

import numpy as np

import pwhkit
from pwhkit.synthetic import Family

FAMILIES = {
    "paper": Family(),
    "resonant": Family(filters="resonant"),
    "dense, 3 branches": Family(filters="dense", branches=3),
    "0 dB": Family(filters="resonant", snr_db=0),
    "1,500 samples": Family(filters="resonant", samples=1_500),
    "coloured input": Family(filters="resonant", excitation="coloured"),
}
SIZES = {"3 to 10 floors": 10, "10 to 30": 30, "over 30": np.inf}


def recipes(family):
    """Return the changes to the right arguments with which each system is fitted."""
    return {
        "defaults": {},
        "one random start": {"initializer": "random", "starts": 1, "refiner": "output-error:searches=0"},
        "a branch too few": {"branches": family.branches - 1},
        "memory 7, 7": {"memory": (7, 7)},
        "degree 3 alone": {"degrees": (3,)},
        "a branch too many": {"branches": family.branches + 1},
    }


def outcomes(family, seed):
    """Yield each recipe's name, the error of its fit in floors, and its verdict."""
    experiment, fresh = family.experiment(seed), family.input([*seed, 1], 20_000)
    right = {"branches": family.branches, "memory": family.memory, "degrees": family.degrees}
    for name, changes in recipes(family).items():
        result = pwhkit.identify(experiment.record, **right | changes)
        error = (result.system.simulate(fresh) - experiment.system.simulate(fresh))[200:]
        yield name, np.mean(error**2) / experiment.floor, result.verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=20, help="per family")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
    rows = [
        (label, *outcome)
        for number, (label, family) in enumerate(FAMILIES.items())
        for system in range(options.systems)
        for outcome in outcomes(family, [options.seed, number, system])
    ]
    surplus = [verdict for _, name, _, verdict in rows if name == "a branch too many"]
    rows = [row for row in rows if row[1] != "a branch too many"]
    for title, column in (("family", 0), ("recipe", 1)):
        print(f"| {title} | wrong, called good | right, called doubtful |\n| --- | --- | --- |")
        for label in [*dict.fromkeys(row[column] for row in rows), "all"]:
            chosen = [(floors, verdict.good) for *names, floors, verdict in rows if label in ("all", names[column])]
            wrong = [good for floors, good in chosen if floors > 3]
            right = [not good for floors, good in chosen if floors <= 3]
            print(f"| {label} | {sum(wrong)} of {len(wrong)} | {sum(right)} of {len(right)} |")
        print()
    low = 3
    for label, high in SIZES.items():
        wrong = [verdict.good for _, _, floors, verdict in rows if low < floors <= high]
        print(f"Wrong by {label}: {sum(wrong)} of {len(wrong)} called good")
        low = high
    doubts = Counter(doubt.check for _, _, floors, verdict in rows if floors <= 3 for doubt in verdict.doubts)
    print("Doubts about right fits:", dict(doubts))
    caught = sum(any(doubt.check == "branches" for doubt in verdict.doubts) for verdict in surplus)
    print(f"A branch too many: {caught} of {len(surplus)} reported")


if __name__ == "__main__":
    main()
