"""The branch that gives an integrating system a constant rate, such as an inflow or a load."""

from typing import Any

from pwhkit import _defaults
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._schema.filter import Filter


def rate_blocks(rate: float, integrators: int, delay: int) -> dict[str, Any]:
    """Return the fields of a branch that integrates a constant. `delay` is the one that the other branches share."""
    return {
        "front": Filter.from_taps([1.0], delay=delay),
        "nonlinearity": {"kind": _defaults.POLYNOMIAL, "degrees": (0,), "coefficients": (rate,)},
        "back": Filter(b=[1.0]).integrated(integrators),
    }


def is_rate(function: Nonlinearity, back: Filter) -> bool:
    """Return whether a branch with these blocks integrates a constant."""
    return bool(back.integrators) and set(function.power_series() or ()) == {0}
