"""How well the records determine the model's response to other inputs like theirs."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pwhkit._assess.bands import Spread
from pwhkit._assess.fit_facts import FitFacts
from pwhkit._assess.text import percent
from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.verdict import Finding

_PROBE_SAMPLES = 4_000  # among which a rare excursion still counts
_DRAWS = 3  # of the values; they give the standard error to within a factor of two
_TRANSIENT = 8  # one part in so many of the probe is not scored
_BEYOND_NOISE = 3  # times the residual; a well determined model stays far below the residual itself
_MATTERS = 0.05  # of the output


def loose_response(fit: FitFacts) -> Iterator[Finding]:
    """Yield a doubt if the model's output for the input played backwards has a large standard error.

    That input has the same levels and spectrum, but drives the inner signals to other extremes. So it finds parts of
    a model that a few samples alone have set, such as the end of a spline that has followed a spike.
    """
    if fit.is_exact or fit.model.system.integrators(fit.u):
        return
    with suppress(PwhkitError, ValueError):  # a model may refuse values near its own, or an input
        error = _relative_standard_error(fit)
        if error > max(_BEYOND_NOISE * fit.relative_error, _MATTERS):
            yield Finding(
                check="extrapolation",
                doubtful=True,
                reason="Parts of the model rest on a few samples. On another input of the same levels and spectrum, "
                f"its standard error is about {percent(min(error, 1.0))} of the output{' or more' * (error > 1)}.",
                advice="Validate it on other data, record for longer, or give smaller sizes.",
            )


def _relative_standard_error(fit: FitFacts) -> float:
    layout, root = fit.covariance.factor
    probe, places = np.ascontiguousarray(fit.u[::-1][:_PROBE_SAMPLES]), np.arange(len(root))

    def output(values: Array) -> Array:
        return layout.model(values).simulate(probe, initial="steady")[len(probe) // _TRANSIENT :]

    draws = np.random.default_rng(0).standard_normal((_DRAWS, root.shape[1])) @ root.T
    slopes = Spread(layout, places, root).slopes(output, places, draws)
    return float(np.sqrt(np.max(sum(slope.var(axis=0) for slope in slopes) / _DRAWS / fit.spread**2)))
