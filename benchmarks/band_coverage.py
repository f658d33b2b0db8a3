"""How often 95 % bands hold the truth, by Monte Carlo over noise and input.

Each run refits the true system to a fresh record, so that the bands are measured and not the search. The last column
is how often the verdict finds structure in a residual that holds none.
"""

import argparse
import re
import warnings

import numpy as np

import pwhkit
from pwhkit import Branch, Filter, System
from pwhkit._pipeline.conclude import conclude
from pwhkit.synthetic import Family, excitation

NOISES = {"white": Filter(b=[1.0]), "coloured": Filter(b=[1.0, 0.5], a=[1.0, -0.9])}
FREQUENCIES, GRID = np.linspace(0.0, 0.5, 21), np.linspace(-1.5, 1.5, 12)
KINDS = ("impulse response", "magnitude", "phase", "nonlinearity", "output")


def rational(nonlinearity):
    grid = np.linspace(-3, 3, 500)
    function = pwhkit.plugin("nonlinearity", nonlinearity).fitted(grid, np.tanh(grid - 0.3))
    front, back = Filter(b=[0.4, 0.2, 0.1], a=[1, -1.2, 0.6]), Filter(b=[0.3, -0.1], a=[1, -0.8])
    return System(branches=(Branch(front=front, nonlinearity=function, back=back),), offset=0.5)


def laguerre():
    """Return the nearest system to a random one that has the Laguerre structure."""
    experiment = Family(branches=1, memory=(15, 15), snr_db=None, samples=2_000).experiment(3)
    plain = {"refiner": "output-error:searches=0", "structure": "laguerre"}
    return pwhkit.refine(experiment.system, experiment.record, **plain).system


def cases():
    """Return each case's true system, excitation and structure."""
    free = "parallel-wiener-hammerstein"
    return {
        "FIR, two branches": (Family(filters="resonant").system(0), "white", free),
        "FIR, coloured input": (Family(filters="dense", memory=(5, 5), degrees=(1, 2, 3)).system(1), "coloured", free),
        "parallel Wiener": (Family(filters="dense", memory=(5, 0)).system(2), "uniform", "parallel-wiener"),
        "Laguerre filters": (laguerre(), "white", "laguerre"),
        "IIR, saturation": (rational("saturation"), "white", free),
        "IIR, spline": (rational("spline:knots=6"), "white", free),
    }


def pairs(truth, result, probe):
    """Yield the kind, the band and the true curve of everything that has a band."""
    bands = result.uncertainty
    yield "output", bands.simulate(probe), truth.simulate(probe)
    for index, branch in enumerate(truth.branches):
        yield "nonlinearity", bands.nonlinearity(index, GRID), branch.nonlinearity(GRID)
        for side in ("front", "back"):
            block = getattr(branch, side)
            if taps := min(block.memory(1e-2), 30):  # a plain gain has no freedom
                gain, phase = (
                    block.frequency_response(FREQUENCIES),
                    bands.phase_response(index, side, FREQUENCIES[1:-1]),
                )
                yield (
                    "impulse response",
                    bands.impulse_response(index, side, taps + 1),
                    block.impulse_response(taps + 1),
                )
                yield "magnitude", bands.frequency_response(index, side, FREQUENCIES), np.abs(gain)
                yield "phase", phase, phase.estimate + np.angle(gain[1:-1] * np.exp(-1j * phase.estimate))


def coverage(truth, kind, structure, noise, *, runs, samples, seed):
    """Return the share of points inside the bands, by kind, and the share of runs with structure found."""
    rng, truth = np.random.default_rng(seed), truth.canonical()
    request, probe = pwhkit.Request.from_arguments(structure=structure), excitation(kind, 200, rng)
    inside, alarms = {name: [] for name in KINDS}, 0
    for _ in range(runs):
        u = excitation(kind, samples, rng)
        clean, error = truth.simulate(u), noise.apply(rng.standard_normal(samples + 200))[200:]
        record = pwhkit.Record(u=u, y=clean + error * (0.1 * clean.std() / np.linalg.norm(noise.impulse_response())))
        refined = pwhkit.refine(truth, record, refiner="output-error:searches=0", structure=structure)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
            result = conclude(pwhkit.Fit(**dict(refined)), [record], request)
        alarms += any(doubt.check == "residual-structure" for doubt in result.verdict.doubts)
        for name, band, curve in pairs(truth, result, probe):
            inside[name].extend((band.lower <= curve) & (curve <= band.upper))
    return {name: float(np.mean(hits)) for name, hits in inside.items()}, alarms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--samples", type=int, default=4_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern that the row's system and noise must match")
    options = vars(parser.parse_args())
    only = options.pop("only")
    print(f"| system | noise | {' | '.join(KINDS)} | false alarms |\n{'| --- ' * (len(KINDS) + 3)}|")
    for label, case in cases().items():
        for colour, noise in NOISES.items():
            if not re.search(only, f"{label} {colour}"):
                continue
            shares, alarms = coverage(*case, noise, **options)
            cells = " | ".join(f"{100 * share:.1f}" for share in shares.values())
            print(f"| {label} | {colour} | {cells} | {alarms} |", flush=True)


if __name__ == "__main__":
    main()
