"""Whether a complex residual follows the signal's magnitude.

An amplifier's errors in AM/AM and AM/PM turn with the carrier's phase, so tests of the real and the imaginary part
hardly see them. Turned back by the modelled output's phase, they are plain functions of its magnitude.
"""

from collections.abc import Sequence

import numpy as np

from pwhkit._assess.noise import correlation_time
from pwhkit._assess.regressors import orthonormal_powers, standardized
from pwhkit._assess.stretches import Stretches, chance
from pwhkit._schema.base import Array

_HIGHEST_POWER = 8  # above what a fitted curve of usual order has already taken out


def envelope_chance(modelled: Sequence[Array], residuals: Sequence[Array]) -> float:
    """Return the p-value for one complex output. Each record gives its modelled output and its residual, aligned."""
    turned = [error * np.exp(-1j * np.angle(y)) for y, error in zip(modelled, residuals, strict=True)]
    powers = list(orthonormal_powers(standardized(np.abs(np.concatenate(modelled))), _HIGHEST_POWER))
    chances = []
    for part in (np.real, np.imag):
        errors = [part(error) for error in turned]
        stretches = Stretches(errors, 0, correlation_time(errors))
        chances.append(chance(np.hstack([stretches.lagged(power) for power in powers])))
    return min(2 * min(chances), 1.0)
