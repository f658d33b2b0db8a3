"""The terms that a baseband model could gain, and the model without some of its own."""

from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any

import numpy as np

from pwhkit import Array
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.space import Space
from pwhkit_plugins.baseband.taps import Complex, Taps

_NEAR, _NEAR_LINEAR = 2, 5  # how far from its own taps a filter may gain one. Linear taps are cheap to try.
_FURTHER_POWERS = 2  # above the highest so far, so that odd orders can follow each other
_KNOTS = 10  # evenly spaced places for one
_LAST_KNOT = 0.98  # quantile of the magnitude: a term beyond it would rest on a few samples
_KNOT_DISTANCE = 1 / 3  # of the grid's spacing: a knot nearer to another would all but repeat its term
_KNOT_POWERS = (1, 3)  # a kink, and a cubic spline's knot
_FILTERS = ("front", "modulation", "back")


def widened(model: Baseband, space: Space, u: Complex, echoes: Collection[int] = ()) -> Baseband:
    """Return the same model with zeros for the terms that it might gain. `echoes` are distant lags worth a try."""
    x = model.drive(u)
    branches = [branch.replace(envelope=_wider_envelope(branch, space, x)) for branch in model.branches]
    wide = model.replace(branches=branches, leakage=model.leakage or 0j)
    for index, branch in enumerate(model.branches):
        for name, distant, most in zip(("front", "back"), ((), echoes), space.memory, strict=True):
            lags = [lag for lag in (*_near(getattr(branch, name), _NEAR), *distant) if abs(lag) <= most]
            wide = _wider(wide, space, name, lags, index)
        if branch.time_constant is None:
            wide = _wider(wide, space, "modulation", _near(branch.modulation, _NEAR), index)
    wide = _wider(wide, space, "linear", [*_near(model.linear, _NEAR_LINEAR), *echoes])
    for name in ("input_image", "output_image"):
        wide = _wider(wide, space, name, _near(getattr(model, name), 1))
    delayed = wide.edited(fraction=model.fraction or 0.0)
    return delayed if space.fits(delayed) else wide


def with_short_filters(branch: EnvelopeBranch, space: Space) -> EnvelopeBranch:
    """Return the same branch, with a zero on each side of the taps of its front and back filters."""
    front, back = (
        taps.with_lags(lag for lag in _near(taps, 1) if abs(lag) <= most)
        for taps, most in zip((branch.front, branch.back), space.memory, strict=True)
    )
    return branch.replace(front=front, back=back)


def _wider(model: Baseband, space: Space, name: str, lags: Collection[int], branch: int | None = None) -> Baseband:
    """Add lags to a filter of the model or of a branch. Where room is short, add none ahead, and then none behind."""
    taps: Taps = getattr(model if branch is None else model.branches[branch], name)
    ahead, back = taps.reach
    for first, last in ((-np.inf, np.inf), (-ahead, np.inf), (-np.inf, back), (-ahead, back)):
        changes: dict[str, Any] = {name: taps.with_lags(lag for lag in lags if first <= lag <= last)}
        if branch is not None:
            branches = list(model.branches)
            branches[branch] = branches[branch].replace(**changes)
            changes = {"branches": branches}
        if space.fits(wide := model.edited(**changes)):
            return wide
    return model


def _wider_envelope(branch: EnvelopeBranch, space: Space, x: Complex) -> Envelope:
    envelope, magnitudes = branch.envelope, np.abs(branch.front.apply(x)) / branch.envelope.scale
    highest = max((power for knot, power in envelope.terms() if not knot), default=0)
    terms = [(0.0, power) for power in space.powers if power <= highest + _FURTHER_POWERS or space.has_degrees]
    if space.has_knots and branch.time_constant is None:
        terms += [(knot, power) for knot in _knots(magnitudes, envelope.knots) for power in _KNOT_POWERS]
    new = [term for term in terms if term not in envelope.terms()]
    knots, powers = zip(*envelope.terms(), *new, strict=True)
    return envelope.replace(knots=knots, powers=powers, coefficients=np.pad(envelope.coefficients, (0, len(new))))


def _knots(magnitudes: Array, present: Iterable[float]) -> list[float]:
    """Return the present knots, and those of an even grid that are not next to one."""
    grid, spacing = np.linspace(0, np.quantile(magnitudes, _LAST_KNOT), _KNOTS + 1, retstep=True)
    own = sorted(set(present) - {0.0})
    nearest = _KNOT_DISTANCE * spacing
    return own + [knot for knot in grid[1:].tolist() if all(abs(knot - other) > nearest for other in [0.0, *own])]


def _near(taps: Taps, distance: int) -> list[int]:
    return [lag + step for lag in taps.terms() or [0] for step in range(-distance, distance + 1)]


def term_of(parameter: str) -> str:
    """Return the name of the real or complex number of which a parameter is a part."""
    return parameter.removesuffix(".real").removesuffix(".imag")


def without(model: Baseband, dropped: Collection[str]) -> Baseband:
    """Return a model without the terms named. A branch goes with the last term of its envelope."""

    def kept(block: Any, path: str, *fields: str) -> dict[str, list[Any]]:
        mask = [f"{path}.{fields[0]}[{index}]" not in dropped for index in range(len(getattr(block, fields[0])))]
        return {field: list(compress(getattr(block, field), mask)) for field in fields}

    def filters(whole: Any, prefix: str, names: Iterable[str]) -> dict[str, Taps]:
        blocks = {name: getattr(whole, name) for name in names}
        return {name: taps.replace(**kept(taps, prefix + name, "values", "lags")) for name, taps in blocks.items()}

    branches = []
    for index, branch in enumerate(model.branches):
        terms = kept(branch.envelope, f"branches[{index}].envelope", "coefficients", "powers", "knots")
        if terms["powers"]:
            envelope: Envelope = branch.envelope.replace(**terms)
            branches.append(branch.replace(envelope=envelope, **filters(branch, f"branches[{index}].", _FILTERS)))
    scalars = {name: None for name in ("fraction", "leakage") if name in dropped}
    return model.edited(branches=branches, **filters(model, "", ("input_image", "linear", "output_image")), **scalars)
