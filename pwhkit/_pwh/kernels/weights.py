"""How much each kernel counts in the coupled cost."""

from collections.abc import Mapping
from math import factorial, isfinite
from numbers import Real

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.kernel_set import KernelSet

_ROUNDING = 1e-11  # of a kernel's norm: what computing it leaves in the kernels of the degrees beside it


def gains_and_correlation(kernels: KernelSet, weights: Mapping[int, float] | None) -> tuple[dict[int, float], Array]:
    """Return the square root of each degree's weight, and the first row of the metric on the lags.

    Given weights mean the paper's cost, Σ w_d ‖H_d − model‖²_F. Otherwise degree d weighs d! σ²ᵈ and each
    axis is weighed by the input's correlation, which makes the cost an output error, free of units.
    """
    white = np.eye(1, kernels.memory + 1)[0]
    if weights is not None:
        if (
            not isinstance(weights, Mapping)
            or set(weights) != set(kernels.degrees)
            or not all(isinstance(w, Real) and isfinite(w) and w >= 0 for w in weights.values())
            or not any(weights.values())
        ):
            raise PwhkitError(
                f"weights must map each of the degrees {kernels.degrees} to a number ≥ 0, not all zero, "
                f"but is {weights!r}."
            )
        return {d: float(weights[d]) ** 0.5 for d in kernels.degrees if weights[d] > 0}, white
    covariance = kernels.input_autocovariance
    level = _balancing_level(kernels) if covariance is None else float(covariance[0]) ** 0.5
    gains = {d: factorial(d) ** 0.5 * level**d for d in kernels.degrees}
    return gains, white if covariance is None else covariance[: len(white)] / covariance[0]


def _balancing_level(kernels: KernelSet) -> float:
    """Without a known input, return the level at which the degrees contribute most alike."""
    norms = {d: factorial(d) ** 0.5 * float(np.linalg.norm(h)) for d, h in kernels.kernels.items()}
    # A kernel at rounding level beside the next degree is a zero kernel, and must not set the scale.
    sizes = {
        d: norm for d, norm in norms.items() if norm > _ROUNDING * max(norms.get(d - 1, 0.0), norms.get(d + 1, 0.0))
    }
    if len(sizes) < 2:
        return 1.0
    return float(np.exp(-np.polyfit(list(sizes), np.log(list(sizes.values())), 1)[0]))
