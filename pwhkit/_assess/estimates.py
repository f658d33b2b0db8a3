"""The fitted parameters, each with its standard error."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pwhkit._assess.bands import Spread
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._model.named_values import curve_values, named_values
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._model.parameters import Layout

_ONE_SIGMA = 2 * NormalDist().cdf(1) - 1  # the level of a band that reaches one standard error to either side


class Estimate(NamedTuple):
    """A number of a model. Its standard error is 0 if the fit held it, and NaN if that is unknown."""

    name: str
    value: float
    standard_error: float


def estimates(system: Model, uncertainty: Uncertainty | None) -> list[Estimate]:
    """Return the numbers as the model holds them, with the errors of just those numbers.

    A nonlinearity's fields g(θ) have the covariance G C Gᵀ, where C is that of its parameters θ, and G = dg/dθ.
    """
    layout, errors = Layout(system), {}
    if uncertainty is not None:
        errors, spread = uncertainty.standard_errors, uncertainty._spread()
        layout = spread.layout
        for path, leaf in layout.leaves.items():
            if isinstance(leaf, Nonlinearity):
                errors |= _curve_errors(spread, path)
    return [Estimate(name, value, errors.get(name, np.nan)) for name, value in named_values(layout).items()]


def _curve_errors(spread: Spread, path: str) -> dict[str, float]:
    layout = spread.layout
    try:
        band = spread.band(lambda at: np.array([*curve_values(layout, at, path).values()]), _ONE_SIGMA, path)
    except PwhkitError:  # a value lies on a bound of its field, and has no neighbour on that side
        return {}
    return dict(zip(curve_values(layout, layout.values, path), (band.upper - band.estimate).tolist(), strict=True))
