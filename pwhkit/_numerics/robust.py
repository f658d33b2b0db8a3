"""The size of errors, some of which are wild."""

import numpy as np

from pwhkit._schema.base import Array

_BISQUARE = 1.547  # with it, Gaussian errors have a mean bisquare loss of a half
_MEDIAN_TO_SIGMA = 1.4826  # a Gaussian's standard deviation over its median magnitude
_MOST_SAMPLES = 100_000  # enough for three digits
_MOST_ITERATIONS, _TOLERANCE = 30, 1e-5  # of the fixed point s² ← 2 s² mean ρ, which starts near, at the median


def robust_scale(errors: Array) -> float:
    """Return the M-estimate of scale s with mean ρ(e / s) = ½ for Tukey's bisquare ρ.

    For Gaussian errors it is the standard deviation. Almost half of them may be wild, and unlike a median it is a
    smooth function of them (Rousseeuw and Yohai, 1984).
    """
    squares = np.square(errors[:: len(errors) // _MOST_SAMPLES + 1])
    variance = _MEDIAN_TO_SIGMA**2 * float(np.median(squares))
    for _ in range(_MOST_ITERATIONS if variance > 0 else 0):
        inside = 1 - np.minimum(squares / (_BISQUARE**2 * variance), 1.0)
        ratio = 2 * (1 - float(np.mean(inside * inside * inside)))
        variance *= ratio
        if abs(ratio - 1) < _TOLERANCE:
            break
    return float(variance**0.5)
