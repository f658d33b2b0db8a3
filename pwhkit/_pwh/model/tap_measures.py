"""The scale and the delay of an impulse response, by which branches are normalised and ordered."""

import numpy as np

from pwhkit._schema.base import Array

_NEARLY_PEAK = 0.99  # of the peak, so that noise does not decide the sign of an antisymmetric filter
_DECIMALS = 9  # of a mean delay, so that rounding does not order branches that share a filter


def signed_norm(taps: Array) -> float:
    """Return the norm with the sign of the peak; of peaks within 1 % of each other, the first counts."""
    size = np.abs(taps)
    peak = size.max()
    if peak == 0:
        return 1.0
    return float(np.copysign(peak * np.linalg.norm(taps / peak), taps[np.argmax(size >= _NEARLY_PEAK * peak)]))


def mean_delay(taps: Array) -> float:
    """Return Σ k h[k]² / Σ h[k]², in samples."""
    energy = np.square(taps / signed_norm(taps))
    return round(float(np.arange(len(taps)) @ energy), _DECIMALS)
