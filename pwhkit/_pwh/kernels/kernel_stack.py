"""All the nonlinear kernels as one tensor of three axes."""

from collections.abc import Mapping

import numpy as np

from pwhkit._schema.base import Array


def stack_kernels(kernels: Mapping[int, Array]) -> Array:
    """Return every matrix slice of the kernels of degree 2 and up, as (lags, lags, slices).

    Each slice is a weighted sum of the outer squares of the delayed front filters, with weights of its own.
    The stack therefore has the same CP factor on its first two axes as every kernel in it.
    """
    return np.concatenate([h.reshape(len(h), len(h), -1) for d, h in kernels.items() if d > 1], axis=2)
