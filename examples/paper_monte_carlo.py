"""The paper's Monte Carlo experiment, and its remarks that success rises with less noise and shorter filters.

The recipe is the paper's: least-squares kernels of degrees 2 and 3 from 10,000 samples at 10 dB, two branches of
memory 10 and 10, and 100 random starts of L-BFGS, with each kernel weighed by one over its number of entries. The
paper used one system, which it does not give, so this draws several from the same family.
"""

import argparse
from pathlib import Path

import pwhkit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few starts on small systems, to see it work")
parser.add_argument("-o", "--out", type=Path, help="keep the studies and their reports in this folder")
options = parser.parse_args()

PAPER = pwhkit.Study(estimators="ls", initializers="random", backends="lbfgs", systems=10, starts=100)
SWEEP = PAPER.replace(systems=40, starts=5)  # systems differ more than starts do, so a trend needs many of them
LAGS, SHORTER = 10, (5, 2)
if options.quick:
    PAPER = SWEEP = PAPER.replace(systems=2, starts=3, samples=1_000)
    LAGS, SHORTER = 3, (1,)


def run(name, study, lags, **fields):
    weights = {degree: (2 * lags + 1) ** -degree for degree in study.degrees}
    out = options.out and options.out / name
    return pwhkit.compare(study, memory=(lags, lags), weights=weights, out=out, **fields)


def show(label, results):
    rate, low, high = (results[name].item() for name in ("success_rate", "success_low", "success_high"))
    retrieved = (results.parameter_error < 0.1).mean().item()
    print(f"{label:<16} success {rate:4.0%} ({low:.0%} to {high:.0%}); parameters within 10 %: {retrieved:4.0%}")


paper = run("paper", PAPER, LAGS)
show(f"{PAPER.starts} starts", paper)
print("Successes on each system:", *sorted(int(count) for count in paper.success.sum("start").values.ravel()))

noise = run("noise", SWEEP, LAGS, snr_db=[0, 10, 30])
print("\nLess noise")
for level in noise.snr_db.values:
    show(f"{level:g} dB", noise.sel(snr_db=level))

print("\nShorter filters, at 10 dB")
show(f"memory {LAGS}", noise.sel(snr_db=10))
for lags in SHORTER:
    show(f"memory {lags}", run(f"memory-{lags}", SWEEP, lags))
