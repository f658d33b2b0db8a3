"""What refiners and selectors return."""

from pydantic import PositiveInt

from pwhkit._schema.base import Schema
from pwhkit._schema.system import System


class Refinement(Schema):
    """A refined system, and how sure the search for it was."""

    system: System
    starts: PositiveInt = 1
    """Independent searches that were run."""
    agreeing: PositiveInt = 1
    """How many of them ended at this system's fit."""
    converged: bool = True


class Candidate(Refinement):
    """A model that a selector tried."""

    score: float
    """Lower is better."""
    description: str


class Search(Schema):
    """How a model was arrived at."""

    estimator: str | None = None
    kernel_degrees: tuple[int, ...] = ()
    """The degrees of the kernels that were decomposed. The refiner fitted any others."""
    decomposition_cost: float | None = None
    notes: tuple[str, ...] = ()


class Fit(Refinement):
    """A fitted system, in the data's units, and how it was arrived at."""

    search: Search = Search()
