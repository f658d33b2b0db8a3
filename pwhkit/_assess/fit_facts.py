"""What the checks behind a verdict know of a fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pwhkit._assess.assessed import Diagnostics
from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._assess.covariance import Covariance
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.surplus import chance_gain
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array


class Sums(NamedTuple):
    """Sums of squares over the scored samples, as the objective counts them."""

    total: float
    """Of the output about its mean."""
    error: float
    linear_error: float
    """Of the baseline."""


@dataclass(frozen=True)
class FitFacts:
    """A fit's statistics, and the figures that several checks derive from them."""

    model: Linearization
    covariance: Covariance
    diagnostics: Diagnostics
    sums: Sums
    tests: ResidualTests
    u: Array
    """The longest input."""
    spread: Array
    """The deviation of each output, without the nuisances."""

    @property
    def is_exact(self) -> bool:
        """Whether the residual is mere rounding."""
        return self.sums.error <= EXACT * self.sums.total

    @property
    def relative_error(self) -> float:
        """The residual's RMS over the output's."""
        if self.diagnostics.outputs:  # in the sums, the output with the least noise outweighs the others
            return float(10 ** (self.diagnostics.nmse_db / 20))
        return float((self.sums.error / (self.sums.total or 1.0)) ** 0.5)

    @property
    def noise_level(self) -> float:
        """The squared error that a parameter absorbs from the noise, or from rounding if there is none."""
        return max(self.covariance.noise_level, EXACT * self.sums.total / max(self.covariance.rank, 1))

    @cached_property
    def gain_over_linear(self) -> float:
        """The error that the model saves, with what the linear model absorbed of the noise given back."""
        linear = self.diagnostics.linear_model
        absorbed = self.noise_level * (linear.parameter_count if linear else 0)
        return float(self.sums.linear_error + absorbed - self.sums.error)

    def is_significant(self, gain: float) -> bool:
        """Return whether a fall in the squared error is more than the model's parameters would gain from noise."""
        return gain > self.noise_level * chance_gain(max(self.covariance.rank, 1))
