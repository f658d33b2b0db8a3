"""The inputs that an inversion may use. A signal has a row for each sample: its value, or its I and Q."""

from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pwhkit._assess.assessed import Diagnostics
from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array

Peak: TypeAlias = float | tuple[float, float]

_MARGIN = 0.15  # of the fitted range, on each side: another draw of the same input passes the old extremes by less
_TOUCHING = 1 - 1e-9  # of the radius, allowing for the rounding of a projection


class Limits(NamedTuple):
    """The samples within `radius` of `centre`: an interval of real values, or a disc of complex ones."""

    centre: float = 0.0
    radius: float = np.inf

    def projected(self, z: Array) -> Array:
        """Return the nearest signal within the limits."""
        if np.isinf(self.radius):
            return z
        distance = np.linalg.norm(z - self.centre, axis=1, keepdims=True)
        limited = self.centre + (z - self.centre) * (self.radius / np.maximum(distance, self.radius))
        return np.where(distance > self.radius, limited, z)

    def normals(self, z: Array) -> Array:
        """Return the outward unit vector of each sample on the limit, and zero for the others."""
        distance = np.linalg.norm(z - self.centre, axis=1, keepdims=True)
        return np.where(distance >= _TOUCHING * self.radius, (z - self.centre) / self.radius, 0.0)

    def describe(self) -> str:
        """Return the limits in words."""
        if self.centre == 0:
            return f"a peak of {self.radius:.4g}"
        return f"{self.centre - self.radius:.4g} to {self.centre + self.radius:.4g}"


def fitted_limits(fitted: Diagnostics | None, is_complex: bool) -> Limits:
    """Return the range of the input in fitting, where that is known."""
    if fitted is None or fitted.input_range is None:
        return Limits()
    low, high = fitted.input_range
    return Limits(0.0, high) if is_complex else Limits((low + high) / 2, (high - low) / 2)


def allowed_limits(peak: Any, fitted: Limits, is_complex: bool) -> Limits:
    """Return the limits that the user gave, or else a little more than the fitted range."""
    if peak is None:
        extent = 1 if is_complex else 2  # the range, in radii: a magnitude's begins at the centre
        return fitted._replace(radius=fitted.radius * (1 + _MARGIN * extent))
    if isinstance(peak, Real) and float(peak) > 0:
        return Limits(0.0, float(peak))
    is_pair = isinstance(peak, tuple | list) and len(peak) == 2 and all(isinstance(end, Real) for end in peak)
    if is_pair and not is_complex and -np.inf < peak[0] < peak[1] < np.inf:
        return Limits(float(peak[0] + peak[1]) / 2, float(peak[1] - peak[0]) / 2)
    raise PwhkitError(
        f"peak must be a positive magnitude or, for a real input, the lowest and the highest value, not {peak!r:.80}."
    )
