"""The weights of several outputs, which may differ in unit, size and noise.

With independent Gaussian noise of unknown variance on each output, the likelihood is highest where the geometric mean
of the outputs' mean square errors s²ₖ is least. Weighting output k by g / sₖ, with g the geometric mean of the sₖ,
gives a sum of squares that touches that criterion at the present fit and lies above it elsewhere.
"""

from collections.abc import Sequence

import numpy as np

from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array
from pwhkit._schema.ports import Ports
from pwhkit._schema.record import Record
from pwhkit._schema.traces import geometric_mean

_WIDEST_RATIO = 1e6  # of two outputs' relative mean square errors: one without noise must not silence the others


def output_variances(records: Sequence[Record]) -> Array:
    """Return each output's variance within the records, or 1 if it has none."""
    variances = np.atleast_1d(np.mean([record.y.var(axis=0) for record in records], axis=0))
    return np.where(variances > 0, variances, 1.0)


def balancing_gains(mean_squares: Array, variances: Array, ports: Ports) -> Array:
    """Return the weight of each real channel. The parts of a complex one share it, times √2 so that each has |e|²."""
    relative = np.maximum(mean_squares / variances, EXACT**2)
    sizes = np.sqrt(np.maximum(relative, relative.max() / _WIDEST_RATIO) * variances)
    parts = 1 + ports.is_complex
    return np.repeat(geometric_mean(sizes) / sizes * parts**0.5, parts)
