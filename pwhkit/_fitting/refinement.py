"""What refiners and selectors return."""

from typing import Literal

from pydantic import Field, FiniteFloat, InstanceOf, NonNegativeInt, PositiveInt

from pwhkit._fitting.objective import Objective
from pwhkit._model.model import SomeModel
from pwhkit._schema.base import Schema, optional


class Refinement(Schema):
    """A refined system, and how sure the search for it was."""

    system: SomeModel
    starts: PositiveInt = 1
    """Independent searches that were run."""
    agreeing: PositiveInt = 1
    """How many of them ended at this system's fit."""
    converged: bool = True
    objective: InstanceOf[Objective] | None = Field(None, exclude=True)
    """What the fit minimised, if not the objective that was asked for. The model is judged under it."""


class Candidate(Schema):
    """A model that a selector tried."""

    description: str
    parameter_count: NonNegativeInt
    rmse: FiniteFloat
    """On the scored samples, in the output's unit."""
    score: FiniteFloat
    """Lower is better. Only scores on the same number of samples can be compared."""
    samples: PositiveInt
    """How many samples were scored."""
    chosen: bool = False


class FamilyScore(Schema):
    """How one family fared when all were tried."""

    name: str
    chosen: bool = False
    declined: str | None = None
    """Why it gave no model. It then has no figures."""
    description: str = ""
    parameter_count: NonNegativeInt = 0
    rmse: FiniteFloat | None = None
    """On the held-out samples, in the output's unit; for several outputs, the geometric mean."""
    score: FiniteFloat | None = None
    """The log of the held-out mean square error, relative to the output's variance, plus a charge per parameter."""
    note: str = ""


class Search(Schema):
    """How a model was arrived at."""

    estimator: str | None = None
    kernel_degrees: tuple[int, ...] = ()
    """The degrees of the kernels that were decomposed. The refiner fitted any others."""
    decomposition_cost: float | None = None
    candidates: tuple[Candidate, ...] = ()
    """The models that were compared, in the order in which they were tried. Empty if all sizes were given."""
    families: tuple[FamilyScore, ...] = optional(())
    """The families that were compared, for `model="any"`."""
    noise_variance: float | None = None
    """Of one sample of the output, from the scatter between periods. None without a periodic input."""
    stopped_by: Literal["interrupt", "time budget"] | None = None
    """Why the search ended early, if it did."""
    notes: tuple[str, ...] = ()


class Fit(Refinement):
    """A fitted system, in the data's units, and how it was arrived at."""

    search: Search = Search()
