"""The families of random systems on which reliability is measured, and how a model is scored."""

import numpy as np

from pwhkit import System
from pwhkit.synthetic import Experiment, Family

FLOORS = 3.0  # a system is found when its output error is at most this many statistical floors

_RESONANT = Family(filters="resonant")
FAMILIES: dict[str, Family] = {
    "paper": Family(),
    "resonant": _RESONANT,
    "three-branches": _RESONANT.replace(branches=3),
    "five-branches": Family(filters="dense", branches=5),
    "noisy": _RESONANT.replace(snr_db=0),
    "short": _RESONANT.replace(samples=1500),
    "long-memory": Family(filters="dense", memory=(30, 30), samples=30_000),
    "coloured": _RESONANT.replace(excitation="coloured"),
    "band-limited": _RESONANT.replace(excitation="band-limited"),
    "multisine": _RESONANT.replace(excitation="multisine"),
    "uniform": _RESONANT.replace(excitation="uniform"),
    "binary": _RESONANT.replace(excitation="binary"),
    "held-binary": _RESONANT.replace(excitation="held-binary"),
    "off-centre": _RESONANT.replace(input_mean=1.0),
    "delayed": _RESONANT.replace(delay=4),
    "odd": _RESONANT.replace(degrees=(1, 3)),
    "even": _RESONANT.replace(degrees=(2,)),
    "degree-5": _RESONANT.replace(degrees=(1, 2, 3, 4, 5)),
    "degrees-4-5": _RESONANT.replace(degrees=(4, 5)),
    "long-front": _RESONANT.replace(memory=(25, 2)),
    "long-back": _RESONANT.replace(memory=(2, 25)),
    "weak-branch": _RESONANT.replace(weakest=0.1),
    "low-noise": _RESONANT.replace(snr_db=60),
    "low-noise-band-limited": _RESONANT.replace(excitation="band-limited", snr_db=40),
}


def sizes(family: Family) -> dict[str, object]:
    """Return the arguments that tell `identify` the family's structure."""
    return {"branches": family.branches, "memory": family.memory, "degrees": family.degrees}


def floors(model: System, experiment: Experiment, family: Family, seed: list[int]) -> float:
    """Return the model's mean square error on a fresh input, against the noise-free output, in floors."""
    fresh = family.input([*seed, 1], 100_000)
    error = (model.simulate(fresh) - experiment.system.simulate(fresh))[200:]
    return float(np.mean(np.square(error))) / experiment.floor
