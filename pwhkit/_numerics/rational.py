"""Rational filters fitted to signals."""

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter


def rational_fit(
    x: Array, y: Array, zeros: int, poles: int, *, decay: float = 0.5, iterations: int = 6
) -> tuple[Filter, float]:
    """Return a stable filter that maps x close to y, and the share of y's variance that it misses.

    Steiglitz and McBride's iteration: solve A y = B x by least squares, with both signals filtered by the last
    1 / A. It begins with poles at `decay`. An offset and the state of the poles are solved for alongside.
    """
    from scipy.signal import lfilter

    # A tiny constant under the impulse keeps its response from decaying into slow subnormal numbers.
    signals = np.stack([x, y, np.ones(len(x)), np.eye(1, len(x))[0] + 1e-100])
    a = np.pad(np.atleast_1d(np.poly([decay] * min(poles, 2))), (0, max(poles - 2, 0)))
    for step in range(iterations if poles else 0, -1, -1):
        fx, fy, constant, ringing = lfilter([1.0], a, signals)
        rows = [*_lagged(fx, 0, zeros + 1), constant, *_lagged(ringing, 0, max(zeros, poles) if poles else 0)]
        columns = np.array(rows + _lagged(-fy, 1, poles) if step else rows).T
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        solution = np.linalg.lstsq(columns / sizes, fy if step else y, rcond=1e-13)[0] / sizes
        if step:
            a = _stabilized(np.append(1.0, solution[-poles:]), a)
    return Filter(b=solution[: zeros + 1], a=a), float(np.var(y - columns @ solution) / (y.var() or 1.0))


def _lagged(signal: Array, first: int, count: int) -> list[Array]:
    padded = np.append(np.zeros(first + count), signal)
    return [padded[count - lag :][: len(signal)] for lag in range(count)]


def _stabilized(a: Array, fallback: Array) -> Array:
    """Mirror the poles that lie outside the unit circle."""
    roots = np.roots(a)
    radius = np.abs(roots) + 1e-300
    inside = np.atleast_1d(np.poly(roots * np.minimum(np.minimum(radius, 1 / radius), 1 - 1e-5) / radius)).real
    return inside if Filter(b=[1.0], a=inside).is_stable else fallback
