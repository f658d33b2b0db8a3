"""Why a wanted output was not reached."""

import numpy as np

from pwhkit._inversion.limits import Limits
from pwhkit._inversion.linear_inverse import LinearInverse
from pwhkit._inversion.plant import Plant
from pwhkit._inversion.solver import Inverse
from pwhkit._schema.base import Array
from pwhkit._schema.verdict import Finding

_MISSED = 3e-3  # of the wanted output's spread, or −50 dB: a sample further off than this was not reached
_LARGER = 0.2  # by how much the input is raised to see how the output answers
_FLAT, _FALLING = 0.3, -0.03  # that answer, as a share of a linear device's
_WEAK = 0.03  # of the largest gain: frequencies that a filter blocks
_MOSTLY = 0.5  # of the error, if those frequencies are its cause
_GIVEN_UP = 0.01  # of the wanted output, or −40 dB
_CAUSES = {
    "saturation": ("The model saturates: a larger input gives hardly more output.", "Ask for a smaller output."),
    "not-monotonic": (
        "The model's curve is not monotonic: there, a larger input gives less output.",
        "Ask for an output within the part of the curve that rises or falls throughout.",
    ),
    "peak-limit": ("It would take an input beyond {limits}.", "Ask for a smaller output, or allow a larger peak."),
    "no-stable-inverse": (
        "The model's filters have no stable inverse: they block frequencies that the wanted output holds.",
        "Filter those out of the wanted output.",
    ),
    "inversion": ("The search for an input did not converge.", "Ask for a smaller or a smoother output."),
}


def obstacles(plant: Plant, inverse: Inverse, wanted: Array, limits: Limits) -> list[Finding]:
    """Return a doubtful finding if the inverse misses the wanted output, away from the signal's two ends."""
    interior, rate = inverse.linear.interior, plant.rate(wanted)
    distance = np.linalg.norm(inverse.error[interior], axis=1)
    spread = float(np.linalg.norm(rate[interior].std(axis=0))) or float(np.abs(rate).max()) or 1.0
    if not (missed := np.count_nonzero(~(distance <= _MISSED * spread))):
        return []
    check = _cause(plant, inverse, rate, limits)
    why, advice = _CAUSES[check]
    what = "rate of the wanted output" if plant.integrators else "wanted output"
    reason = (
        f"The {what} cannot be reached at {missed} of {len(distance)} samples, and is missed by up to "
        f"{distance.max():.3g}. {why.format(limits=limits.describe())}"
    )
    return [Finding(check=check, doubtful=True, reason=reason, advice=advice)]


def blocked(wanted: Array, passed: Array) -> list[Finding]:
    """Return a doubtful finding if much of the wanted output was given up, as the model's filters block it."""
    share = float(np.linalg.norm(wanted - passed) / (np.linalg.norm(wanted - wanted.mean(axis=0)) or 1.0))
    if share <= _GIVEN_UP:
        return []
    why, advice = _CAUSES["no-stable-inverse"]
    reason = f"Of the wanted output, {100 * share:.2g} % (RMS) cannot be reached. {why}"
    return [Finding(check="no-stable-inverse", doubtful=True, reason=reason, advice=advice)]


def _cause(plant: Plant, inverse: Inverse, rate: Array, limits: Limits) -> str:
    """Tell the causes apart by where the error lies in frequency, and by what a larger input does to it."""
    z, interior = inverse.z, inverse.linear.interior
    error = inverse.error[interior]
    if _is_blocked(inverse.linear, error, rate[interior]):
        return "no-stable-inverse"
    middle = limits.centre if np.isfinite(limits.radius) else z.mean(axis=0)
    now, larger, still = (plant.rate(plant.output(middle + scale * (z - middle))) for scale in (1, 1 + _LARGER, 0))
    weighted = -error * np.linalg.norm(error, axis=1, keepdims=True)  # the worst samples decide
    linear = _LARGER * np.abs(np.sum(weighted * (now - still)[interior], axis=1)).sum()
    answer = np.sum(weighted * (larger - now)[interior]) / (linear or 1.0)
    if answer < _FALLING:
        return "not-monotonic"
    if answer < _FLAT:
        return "saturation"
    return "peak-limit" if limits.normals(z).any() else "inversion"


def _is_blocked(linear: LinearInverse, error: Array, wanted: Array) -> bool:
    """Return whether the error lies mostly at blocked frequencies, and the wanted output holds as much there."""
    if linear.weak_share(error, _WEAK) <= _MOSTLY:
        return False
    return bool(linear.weak_share(wanted, _WEAK) > _MOSTLY * np.sum(error**2) / np.sum(wanted**2))
