"""A small device whose sizes are given, so that the tests judge the screens and not the search."""

import runpy
from pathlib import Path

import numpy as np

import pwhkit
from pwhkit.synthetic import Family

SPOILT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "spoilt.py"))
SIZES = {"branches": 1, "memory": (3, 3), "degrees": (1, 2, 3)}
TRUTH = Family(filters="dense", **SIZES).system(2)
SAMPLES = 3_000
TIME = np.arange(SAMPLES)
ORDINARY = {"residual-structure", "starts", "branches", "filters", "linearity", "ambiguity", "noise-level"}


def clean(seed=0, truth=TRUTH, noise=0.01, u=None):
    rng = np.random.default_rng([seed, 7])
    u = rng.normal(0, 0.7, SAMPLES) if u is None else u
    y = truth.simulate(u)
    return u, y + rng.normal(0, noise * y.std(), len(u))


def error(result, truth=TRUTH):
    """The error on a fresh input, in percent. Clean records give about 0.07."""
    u = np.random.default_rng(99).normal(0, 0.6, 3_000)
    return 100 * np.std((result.system.simulate(u) - truth.simulate(u))[200:-200]) / truth.simulate(u).std()


def flaws(result):
    return {finding.check for finding in result.verdict.findings} - ORDINARY


def finding(result, check):
    (found,) = [finding for finding in result.verdict.findings if finding.check == check]
    return found


def identified(u, y, **given):
    return pwhkit.identify(u, y, **SIZES | given)
