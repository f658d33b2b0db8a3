"""The sandwich covariance of a fitted model, with its ambiguities removed."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from pwhkit._assess.linearization import Linearization
from pwhkit._assess.scales import (
    canonical_directions,
    energy_gradient,
    response_gradient,
    scale_response,
    undelayed_filter,
)
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

SAMPLES_PER_PARAMETER = 4
"""With fewer, a fit has absorbed too much of the noise for its residual to be checked."""

_NEARLY_WHITE = 0.9  # of the variance, left by whitening: the tests would gain no power from it


class Covariance:
    """(JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹ for noise of covariance Σ, along the directions that keep the canonical scale.

    J is the Jacobian of the output, (samples, parameters). With directions D such that J D is orthonormal, this is
    σ² D G Dᵀ, where G = (J D)ᵀ Σ (J D) / σ² holds the noise's colour, and is the identity for white noise.
    See Ljung, System Identification: Theory for the User, 2nd edition, chapter 9.
    """

    def __init__(self, model: Linearization, ranges: Sequence[tuple[float, float]]) -> None:
        self._model = model
        directions, self._hidden = canonical_directions(model, ranges)
        self._seen, unseen = model.split(directions)
        self.undetermined = max(unseen.shape[1] - model.split(model.per_record).unseen.shape[1], 0)
        self.rank = self._seen.shape[1]
        """How many parameters the data determine, initial states included."""
        self._gains, self._whitened_step = model.colour(self._seen)
        samples, absorbed = model.noise.samples, float(np.trace(self._gains))
        freedom = samples - min(absorbed, max(self.rank, samples / 2))  # the colour is too rough to claim more
        self.variance = model.noise.mean_square * samples / max(freedom, 1)
        """Of the noise, allowing for what the fit absorbed."""
        self.noise_level = self.variance * absorbed / max(self.rank, 1)
        """The squared error that a parameter absorbs on average. For white noise it is the variance."""
        self._descent = model.gradient @ self._seen
        self.shortfall = float(self._descent @ self._descent)
        """The squared error that a Gauss-Newton step would still remove."""

    def refitted(self) -> list[Array]:
        """Return the residuals without the part that other values of the parameters would remove."""
        return self._model.residuals_after(-self._seen @ self._descent)

    def whitened(self) -> list[Array] | None:
        """Return coloured residuals made white, or None if they are nearly white or too few.

        Whitening would magnify the ordinary error of the estimate, which follows from the input and would pass for
        structure. So the parameters first move to where the whitened error is least.
        """
        noise = self._model.noise
        if noise.unpredictable > _NEARLY_WHITE or noise.samples < SAMPLES_PER_PARAMETER * self.rank:
            return None
        whitened = []
        for part, taps in zip(self._model.residuals_after(self._whitened_step), cycle(noise.whiteners)):
            whitened.append(Filter(b=taps).apply(part))
            whitened[-1][: len(taps) - 1] = 0.0
        return whitened

    @cached_property
    def factor(self) -> tuple[Layout[Model], Array]:
        """A square root of the covariance. A fit that stopped short of the minimum adds its distance from it."""
        values, vectors = np.linalg.eigh(self._gains)
        spread = np.column_stack([vectors * np.sqrt(self.variance * values.clip(0)), self._descent])
        return self._with_gains(self._model.to_values @ self._seen @ spread)

    def relative_error(self, path: str) -> float:
        """Return the standard error of a filter's whole impulse response, relative to its size."""
        layout, factor = self.factor
        block, places = undelayed_filter(layout, path)
        errors = np.linalg.qr(response_gradient(block), "r") @ factor[places]
        return float(np.linalg.norm(errors) / (np.linalg.norm(scale_response(block)) or 1.0))

    def uncertainty(self) -> Uncertainty:
        """Return the covariance for storage."""
        layout, factor = self.factor
        return Uncertainty._from_root(layout.names(), factor, layout.free, self.undetermined)

    def _with_gains(self, factor: Array) -> tuple[Layout[Model], Array]:
        """Move each change of a filter's energy that the data can see into a gain of the nonlinearity."""
        layout = Layout(self._model.system, self._hidden.values())
        moved = np.zeros((len(layout.values), factor.shape[1]))
        for name, group in self._model.layout.groups.items():
            moved[layout.groups[name]] = factor[group]
        for path, holder in self._hidden.items():
            block, places = undelayed_filter(layout, path)
            gain = energy_gradient(block) @ moved[places] / (np.square(scale_response(block)).sum() or 1.0)
            moved[places[: len(block.b)]] -= np.outer(block.b, gain)
            moved[layout.groups[holder]] = gain
        return layout, moved
