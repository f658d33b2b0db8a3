"""What a scorer needs to know of a family, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

M = TypeVar("M", bound=Model)


class SearchSpace(ABC, Generic[M]):
    """The models of one family that a request leaves open."""

    fits_states = True
    """Whether a transient that outlasts the skipped samples gets initial states. If not, every run starts from rest."""
    tolerance = 0.03
    """The gain of a step, in penalties for one parameter, at which a descent of the search ends."""

    @abstractmethod
    def describe(self, model: M, /) -> str:
        """Return the form of a model. Of the fits with one description, only the best is listed."""

    def allows(self, model: M, /) -> bool:
        """Whether a model is what was asked for. Others are fitted only on the way to one that is."""
        return True

    def parts(self, model: M, /) -> int:
        """Return the number of parts, such as branches, that are sized and simulated separately."""
        return 1

    def penalty(self, independent: float, /) -> float | None:
        """Return what a parameter must gain, for a residual of so many independent values. None is the usual rule."""
        return None

    def charge(self, model: M, records: Sequence[Record], penalty: float, /) -> float:
        """Return what the score gains for faults that cross-validation cannot see. A parameter costs `penalty`."""
        return 0.0

    def may_follow_drift(self, model: M, samples: int, /) -> bool:
        """Whether the transient from an initial state could pass for drift or hum, in a record of this length."""
        return True

    def uncertainty_charge(self, trial: "Trial[M]", /) -> float:
        """Return what the score of a cross-validated fit gains for parts that its records determine only weakly."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Scored(Generic[M]):
    """A fitted model, with mean square errors in standard units. `held_out` includes the charges."""

    model: M
    error: float
    held_out: float
    converged: bool

    @cached_property
    def parameter_count(self) -> int:
        """The model's, which a search asks for at every comparison."""
        return self.model.parameter_count

    @property
    def is_exact(self) -> bool:
        """Whether the error is mere rounding."""
        return self.error < EXACT


@dataclass(frozen=True, eq=False)
class Trial(Scored[M]):
    """A fitted model with the problem that it solves at `x`."""

    errors: list[Array]
    """y − model as the objective counts it, for each trace from the scorer's `skip` on."""
    problem: OutputProblem
    x: Array
    covariance_root: Array | None
    """R with R Rᵀ = (JᵀJ / n)⁻¹, if the fit was cross-validated."""
