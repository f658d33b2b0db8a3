"""How often, and how fast, each family's systems are found: the defaults against the paper's recipe.

python benchmarks/reliability.py [FAMILY ...] [--systems 50] [--recipe-systems 6] [--starts 5] [--seed 0]
"""

import argparse
from functools import partial

import numpy as np

import pwhkit
from families import FAMILIES, FLOORS, floors, sizes
from measure import print_header, print_row, timed, warm_up
from pwhkit.synthetic import Family


def defaults(family: Family, systems: int, seed: int) -> list[str]:
    """Run `identify` with the sizes and nothing else."""
    errors, seconds = [], []
    for number in range(systems):
        experiment = family.experiment([seed, number])
        result, taken = timed(partial(pwhkit.identify, experiment.record, **sizes(family)))
        errors.append(floors(result.system, experiment, family, [seed, number]))
        seconds.append(taken)
    found = int(np.sum(np.array(errors) <= FLOORS))
    return [
        f"{found}/{systems}",
        f"{np.median(errors):.2f}",
        f"{np.median(seconds):.2f}",
        f"{found / sum(seconds):.1f}",
    ]


def recipe(family: Family, systems: int, starts: int, seed: int) -> list[str]:
    """Estimate kernels once a system and run L-BFGS from random starts; then also polish each on the record."""
    alone = polished = 0
    seconds = 0.0
    for number in range(systems):
        experiment = family.experiment([seed, number])
        estimate = partial(pwhkit.estimate_kernels, experiment.record, memory=sum(family.memory))
        try:
            kernels, taken = timed(partial(estimate, degrees=family.degrees))
        except pwhkit.PwhkitError:
            return ["too large"] * 3
        seconds += taken
        decompose = partial(pwhkit.decompose, kernels, branches=family.branches, memory=family.memory, starts=1)
        for start in range(starts):
            found, solving = timed(
                partial(decompose, initializer="random", backend="lbfgs", seed=number * starts + start)
            )
            better, polishing = timed(
                partial(pwhkit.refine, found.system, experiment.record, refiner="output-error:searches=0")
            )
            alone += floors(found.system, experiment, family, [seed, number]) <= FLOORS
            polished += floors(better.system, experiment, family, [seed, number]) <= FLOORS
            seconds += solving + polishing
    return [f"{alone}/{systems * starts}", f"{polished}/{systems * starts}", f"{polished / seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--systems", type=int, default=50)
    parser.add_argument("--recipe-systems", type=int, default=6)
    parser.add_argument("--starts", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"unknown families: {', '.join(sorted(unknown))}")
    warm_up()
    print_header(
        "test set",
        "pwhkit: found",
        "median error, floors",
        "median s",
        "pwhkit: found per s",
        "recipe: starts that find",
        "refined recipe: starts that find",
        "refined recipe: found per s",
    )
    for name in options.families or FAMILIES:
        ours = defaults(FAMILIES[name], options.systems, options.seed)
        print_row([name, *ours, *recipe(FAMILIES[name], options.recipe_systems, options.starts, options.seed)])


if __name__ == "__main__":
    main()
