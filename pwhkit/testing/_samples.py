"""The small problems on which plugins are tried. Each call builds them anew."""

from typing import Any

import numpy as np

from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit.synthetic import excitation

MEMORY, DEGREES = (3, 2), (2, 3)


def sample_system() -> System:
    """Return the system behind the kit's problems: two branches, memory (3, 2) and degrees (2, 3)."""
    return System.from_taps(
        front=[[1.0, 0.5, -0.3, 0.4], [0.4, -1.0, 0.2, 0.5]],
        back=[[1.0, -0.4, 0.3], [0.6, 0.8, -0.3]],
        coefficients=[[0.5, -0.2], [0.3, 0.25]],
        degrees=DEGREES,
    )


def sample_records(samples: int) -> tuple[Record, ...]:
    """Return one record of the sample system, with a white input and noise 30 dB down."""
    u = excitation("white", samples, seed=1)
    y = sample_system().simulate(u)
    return (Record(u=u, y=y + excitation("white", samples, seed=2, level=0.03 * y.std())),)


def perturbed(values: Any, seed: int = 0) -> Array:
    """Return values that are off by about a fifth."""
    return np.asarray(values * np.random.default_rng(seed).normal(1, 0.2, np.shape(values)))
