"""A model, and how far to trust it."""

from typing import Any, Literal, Self, TypeAlias

from pydantic import FiniteFloat, model_validator

from pwhkit import _defaults
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._assess.validation import Assessment
from pwhkit._errors import PwhkitError
from pwhkit._fitting.refinement import Search
from pwhkit._model.model import Model, SomeModel
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._schema.base import Schema, contents, optional
from pwhkit._schema.filter import Filter
from pwhkit._schema.recipe import Recipe, Spec
from pwhkit._schema.verdict import Verdict

Range: TypeAlias = tuple[FiniteFloat, FiniteFloat]


class Diagnostics(Assessment):
    """How well the model fits the records it was made from, and how it was found."""

    input_range: Range | None = None
    """The lowest and highest input in fitting. For a complex input, 0 and the highest magnitude."""
    input_ranges: tuple[Range, ...] = optional(())
    """The same for each of several inputs."""
    nonlinearity_ranges: tuple[Range, ...] = ()
    """The same for the input of each nonlinearity."""
    starts: int = 1
    """Independent searches that were run."""
    agreeing: int = 1
    """How many of them ended at this fit."""
    converged: bool = True
    """Whether the last descent met its tolerance, and did not run out of iterations or time."""
    search: Search = Search()
    """The candidates that were tried, and why the search ended."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the records."""
    linear_model: SomeModel | None = None
    """The linear model whose score stands beside this model's."""
    objective: Spec | None = optional()
    """The parts of the objective under which the model was fitted and judged, unless that is plain least squares."""
    fingerprints: tuple[str, ...] = optional(())
    """A digest of each record, if the fit left out or marked some of their samples, or fitted nuisances to them."""

    @property
    def _random_walk(self) -> Spec | None:
        """The noise model of the fit, if that found a random walk."""
        noise = (self.objective or {}).get("noise")
        return noise if isinstance(noise, dict) and noise.get("name") == _defaults.RANDOM_WALK else None


class Assessed(Schema):
    """The content of a `Result`."""

    format_version: Literal[1, 2] = 1
    """The lowest version of the model file that can hold it."""
    verdict: Verdict
    """Whether the model is good or doubtful, and the findings behind that."""
    system: SomeModel
    """The fitted model."""
    recipe: Recipe
    """The options and repairs with which it was made."""
    diagnostics: Diagnostics
    """Its scores and residual tests on the training records."""
    uncertainty: Uncertainty | None = None
    """None if the covariance could not be computed; the verdict then says why."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.uncertainty is not None:
            vars(self)["uncertainty"] = self.uncertainty._bound_to(self.system)
        vars(self)["format_version"] = 2 if any(map(_needs_version_2, contents(self))) else 1
        return self


def _needs_version_2(part: Schema) -> bool:
    if isinstance(part, Filter):
        return bool(part.integrators)
    if isinstance(part, Uncertainty):
        return part.parameters != part.stored_parameters
    if isinstance(part, Nonlinearity):
        return False
    if isinstance(part, Model) and part.name != _defaults.MODEL:
        return True
    if isinstance(part, Recipe) and (part.delay or 0) < 0:
        return True
    # The fields that version 2 added are those that a file leaves out while they have their defaults.
    fields = type(part).model_fields
    return any(field.exclude_if and not field.exclude_if(getattr(part, name)) for name, field in fields.items())


Subject: TypeAlias = Assessed | Model
"""A result, or a bare model."""


def as_subject(model: Any) -> Subject:
    """Return a result or a model as it is, and what `refine` or `decompose` returned as a result."""
    subject = model if isinstance(model, Assessed | Model) else getattr(model, "result", getattr(model, "system", None))
    if not isinstance(subject, Assessed | Model):
        raise PwhkitError(
            f"Expected a Result, or a System or another Model, but got a {type(model).__name__}. "
            "To read a model file, use pwhkit.load(path)."
        )
    return subject


def system_of(model: Any) -> SomeModel:
    """Return the bare model of anything that holds one."""
    held = getattr(model, "system", None)
    if isinstance(model, Model) or not isinstance(held, Model):
        return as_subject(model)
    return held
