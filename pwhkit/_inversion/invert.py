"""A model and a wanted output → the input that gives it."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from pwhkit._assess.assessed import Assessed, Subject, as_subject, system_of
from pwhkit._assess.ranges import excursions, label_warnings
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._inversion.limits import Limits, Peak, allowed_limits, fitted_limits
from pwhkit._inversion.linear_inverse import LinearInverse
from pwhkit._inversion.obstacles import blocked, obstacles
from pwhkit._inversion.plant import Plant, as_rows, as_samples
from pwhkit._inversion.solver import Inverse, solve
from pwhkit._model.model import Model
from pwhkit._model.running import Initial
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.base import Array
from pwhkit._schema.ports import as_signal
from pwhkit._schema.verdict import Finding
from pwhkit._signals.one_side import one_side

_CREST = 3.0  # the peak of a typical input, in standard deviations


class Inversion(NamedTuple):
    """The input that was found, within which limits, and what speaks against it."""

    inverse: Inverse
    limits: Limits
    findings: list[Finding]


def invert(model: Subject, wanted: Any, *, peak: Peak | None = None, initial: Initial = "rest") -> Any:
    """Return the input for which `model.simulate(input, initial=initial)` is `wanted`.

    The input stays within `peak`: a magnitude, or the lowest and the highest value. For a result, the default is a
    little beyond the range seen in fitting. Where `wanted` cannot be reached, the input that comes nearest is returned,
    with a warning that says why. The input may begin before its effect, so the first and last samples, which would
    need inputs outside the signal, may be missed without a warning.
    """
    subject = as_subject(model)
    system = system_of(subject)
    given = one_side(wanted, system, "output")
    found = inversion(subject, checked_signal(system, given.values, "wanted"), peak, initial)
    for message in [*map(str, found.findings), *label_warnings(system, given, "output")]:
        warnings.warn(message, PwhkitWarning, stacklevel=2)
    return as_samples(found.inverse.z)


def checked_signal(system: Model, signal: Any, name: str) -> Any:
    """Return a signal as the vector that the model takes."""
    if system.ports.inputs != 1 or system.ports.outputs != 1:
        raise PwhkitError(f"The model has {system.ports}, and only one with one of each can be inverted.")
    values = as_signal(signal, name)
    if values.ndim > 1 or (np.iscomplexobj(values) and not system.ports.is_complex):
        raise PwhkitError(f"The model has {system.ports}, so {name} must be one such signal.")
    if len(values) < abs(system.delay) + 2:
        raise PwhkitError(
            f"Too few samples: {name} has {len(values)}, and the model's delay is {system.delay}. Pass a longer signal."
        )
    return values.astype(complex) if system.ports.is_complex else values


def inversion(subject: Subject, wanted: Any, peak: Peak | None, initial: Initial, passband: bool = False) -> Inversion:
    """Invert a model for a checked signal. With `passband`, frequencies that it blocks are neither sought nor used."""
    system = system_of(subject)
    fitted = subject.diagnostics if isinstance(subject, Assessed) else None
    if not system.is_stable_but_for_integrators:
        raise PwhkitError("The model has an unstable filter, so no input gives a steady output. Refit it.")
    target, seen = as_rows(wanted), fitted_limits(fitted, np.iscomplexobj(wanted))
    limits = allowed_limits(peak, seen, np.iscomplexobj(wanted))
    typical = _typical(target, min(seen, limits, key=lambda given: given.radius))
    with single_threaded_blas(), np.errstate(all="ignore"):
        plant = Plant(system, initial, typical)
        sought = LinearInverse(plant, typical).passed(target) if passband else target
        inverse = solve(plant, sought, limits, typical)
        findings = obstacles(plant, inverse, sought, limits)
        if passband:
            inverse = inverse._replace(z=limits.projected(inverse.linear.passed(inverse.z)))
            findings += blocked(target[inverse.linear.interior], sought[inverse.linear.interior])
        if fitted is not None:
            beyond = excursions(system, [as_samples(inverse.z[inverse.linear.interior])], fitted)[1]
            findings += [Finding(check="range", doubtful=True, reason=reason) for reason in beyond]
    return Inversion(inverse, limits, findings)


def _typical(wanted: Array, limits: Limits) -> Array:
    """Return a guess at the input, around which to linearize first: the wanted output, sized to fit the limits."""
    moving = wanted - wanted.mean(axis=0)
    if not moving.any():
        moving = np.random.default_rng(0).standard_normal(wanted.shape) * (np.abs(wanted).max() or 1.0)
    if np.isinf(limits.radius):
        return np.asarray(moving)
    return limits.projected(limits.centre + moving * (limits.radius / _CREST / np.linalg.norm(moving.std(axis=0))))
