"""The baseband models that a request leaves open."""

import numpy as np

from pwhkit import Request
from pwhkit.selection import SearchSpace
from pwhkit_plugins.baseband.model import Baseband

_HIGHEST_POWER, _HIGHEST_SPLINE_POWER = 8, 3  # higher powers are all but dependent; knots serve better
_LEAST_PENALTY = 2.3e-4  # 0.01 dB for ten real parameters
_MOST_PENALTY = 0.01  # or a slow residual, with few independent samples, would rule out the terms that remove it


class Space(SearchSpace[Baseband]):
    """In a search, the records are aligned so that no model looks ahead, and none reaches back beyond `skip`."""

    def __init__(self, request: Request, max_branches: int, skip: int) -> None:
        kind = request.nonlinearity and request.nonlinearity.name
        self.skip, self.max_branches = skip, request.branches or max_branches
        self.fits_states = False  # a slow gain's transient is too slight to change which terms are chosen
        self.memory = request.memory or (np.inf, np.inf)
        """The largest lag, either way, of a front and of a back filter."""
        self.has_degrees = request.degrees is not None
        self.has_knots = kind != "polynomial" and not self.has_degrees
        highest = _HIGHEST_SPLINE_POWER if kind == "spline" else _HIGHEST_POWER
        self.powers = [degree - 1 for degree in request.degrees] if request.degrees else list(range(highest + 1))

    def lowest_powers(self, count: int) -> list[int]:
        """Return the lowest powers that distort, even ones first: those give the odd orders, which dominate."""
        preferred = sorted((power for power in self.powers if power), key=lambda power: (power % 2, power))
        return sorted(preferred[:count])

    def fits(self, model: Baseband) -> bool:
        """Whether the records leave a model room."""
        return model.delay >= 0 and model.span <= self.skip

    def allows(self, model: Baseband) -> bool:
        lags = [(max(branch.front.reach), max(branch.back.reach)) for branch in model.branches]
        powers = {power for branch in model.branches for power in branch.envelope.powers}
        short = bool(np.all(np.reshape(lags, (-1, 2)) <= self.memory))
        return short and len(model.branches) <= self.max_branches and powers <= set(self.powers)

    def describe(self, model: Baseband) -> str:
        terms = [
            f"{len(b.front.terms())}-{len(b.envelope.powers)}-{len(b.back.terms())}" + " slow" * bool(b.time_constant)
            for b in model.branches
        ]
        branches = f"branches of {', '.join(terms)} terms" if terms else "no branch"
        return f"{branches}; {len(model.linear.lags)} linear taps; {model.parameter_count // 2} terms in all"

    def parts(self, model: Baseband) -> int:
        return max(len(model.branches), 1)

    def penalty(self, independent: float) -> float:
        """Return twice what chance gives a parameter. An amplifier's model is judged by its error, not by its form."""
        return float(np.clip(2 / independent, _LEAST_PENALTY, _MOST_PENALTY))
