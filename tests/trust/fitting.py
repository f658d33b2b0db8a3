"""Results from a plain descent, so that the tests judge the assessment and not the search."""

import warnings

import numpy as np

import pwhkit
from pwhkit import Branch, Filter, Record, System
from pwhkit._pipeline.conclude import conclude
from pwhkit.synthetic import Family

FAMILY = Family(filters="dense", memory=(3, 3), samples=3_000, snr_db=20)
SIZES = {"branches": 2, "memory": (3, 3), "degrees": (2, 3)}
WHITE, COLOURED = Filter(b=[1.0]), Filter(b=[1.0], a=[1.0, -0.9])
FREE = "parallel-wiener-hammerstein"


def measure(system, seed, samples=3_000, noise=WHITE, level=0.1, u=None):
    rng = np.random.default_rng([seed, 1])
    u = rng.normal(0, 0.7, samples) if u is None else u
    clean, error = system.simulate(u), noise.apply(rng.standard_normal(len(u) + 200))[200:]
    return Record(u=u, y=clean + error * (level * clean.std() / np.linalg.norm(noise.impulse_response())))


def judged(system, records, structure=FREE, **facts):
    records = records if isinstance(records, list) else [records]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pwhkit.PwhkitWarning)
        return conclude(pwhkit.Fit(system=system, **facts), records, pwhkit.Request.from_arguments(structure=structure))


def refitted(system, records, structure=FREE, **facts):
    found = pwhkit.refine(system, records, refiner="output-error:searches=0", structure=structure)
    return judged(found.system, records, structure, **facts)


def doubts(result):
    return {finding.check for finding in result.verdict.doubts}


def polynomial(*coefficients, degrees=None):
    degrees = degrees or tuple(range(1, len(coefficients) + 1))
    return pwhkit.plugin("nonlinearity", "polynomial", degrees=degrees, coefficients=coefficients)


def rational(function=None, pole=0.8):
    front, back = Filter(b=[0.0, 0.4, 0.2], a=[1, -1.2, 0.6]), Filter(b=[1 - pole], a=[1, -pole])
    return System(
        branches=(Branch(front=front, nonlinearity=function or polynomial(1, 0.4, -0.1), back=back),), offset=2
    )
