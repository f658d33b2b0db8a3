"""What `identify` returns and a model file holds."""

from typing import Literal, Self, TypeAlias

from pydantic import FiniteFloat, model_validator

from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._assess.validation import Assessment
from pwhkit._disk.atomic import PathLike
from pwhkit._errors import PwhkitError
from pwhkit._fitting.refinement import Search
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Schema
from pwhkit._schema.recipe import Recipe
from pwhkit._schema.verdict import Verdict

Range: TypeAlias = tuple[FiniteFloat, FiniteFloat]


class Diagnostics(Assessment):
    """How well the model fits the records it was made from, and how it was found."""

    input_range: Range | None = None
    """The lowest and highest input in fitting."""
    nonlinearity_ranges: tuple[Range, ...] = ()
    """The same for the input of each branch's nonlinearity."""
    starts: int = 1
    """Independent searches that were run."""
    agreeing: int = 1
    """How many of them ended at this fit."""
    converged: bool = True
    search: Search = Search()
    notes: tuple[str, ...] = ()
    """What was assumed in reading the records."""
    linear_model: System | None = None
    """The linear model whose score stands beside this model's."""


class Result(Schema):
    """An identified system, how far to trust it, and the recipe that made it."""

    format_version: Literal[1] = 1
    verdict: Verdict
    system: System
    recipe: Recipe
    diagnostics: Diagnostics
    uncertainty: Uncertainty | None = None
    """None if the covariance could not be computed; the verdict then says why."""

    @model_validator(mode="after")
    def _bind_uncertainty(self) -> Self:
        if self.uncertainty is not None:
            self.__dict__["uncertainty"] = self.uncertainty._bound_to(self.system)
        return self

    def save(self, path: PathLike) -> None:
        """Write the model as readable JSON, whole or not at all."""
        from pwhkit._io.model_file import save

        save(self, path)

    def summary(self) -> str:
        """Return the verdict, the fit, the branches and the search as plain text."""
        from pwhkit._display.summary import result_text

        return result_text(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<Result: {self.verdict.status}, branches={len(self.system.branches)}, "
            f"parameters={self.system.parameter_count}, fit={self.diagnostics.fit_percent:z.2f} %>"
        )

    def _repr_html_(self) -> str:
        from pwhkit._display.notebook import result_html

        return result_html(self)


def system_of(model: Result | System) -> System:
    """Return the system of a model given in either form."""
    if not isinstance(model, Result | System):
        raise PwhkitError(
            f"Expected a Result or a System, but got a {type(model).__name__}. "
            "To read a model file, use pwhkit.load(path)."
        )
    return model.system if isinstance(model, Result) else model
