"""What was asked of `identify`: enough to run it again."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, JsonValue, NonNegativeInt, PositiveInt, model_validator

from pwhkit._schema.base import Schema, optional
from pwhkit._schema.sizes import Degrees, Pair
from pwhkit._schema.source import Source
from pwhkit._schema.spans import Spans

Spec: TypeAlias = dict[str, JsonValue]


class Settings(Schema):
    """The arguments of `identify` that are not plugins. What is None is chosen from the data."""

    branches: PositiveInt | None = None
    memory: Pair | None = None
    """The largest lag of the front and of the back filter, after any `delay`. Giving it means FIR filters."""
    order: Pair | None = None
    """The order of the front and of the back filter. Giving it means IIR filters."""
    delay: int | None = None
    """A pure delay in samples. It is negative if the output leads the input."""
    period: Annotated[int, Field(ge=2)] | None = None
    """The samples in one period of a repeating input."""
    degrees: Degrees | None = None
    weights: dict[int, float] | None = None
    starts: PositiveInt | None = None
    seed: NonNegativeInt = 0
    time_budget: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None

    integrators: Annotated[int, Field(ge=0, le=2)] | None = optional()
    """How often the device integrates: once from a speed to a position, and twice from a force on a free mass."""
    exclude: Spans = optional(())
    """Samples that are not scored."""

    @model_validator(mode="after")
    def _one_kind_of_filter(self) -> Self:
        if self.memory is not None and self.order is not None:
            raise ValueError("giving memory means FIR filters, and giving order IIR filters. Leave out one of the two")
        return self


class Recipe(Settings):
    """The settings, each plugin's name and options, the data's source, and the versions in use."""

    nonlinearity: Spec | None = None
    estimator: Spec | None = None
    initializer: Spec
    backend: tuple[Spec, ...]
    structure: Spec
    refiner: Spec | None
    selector: Spec | None = None
    model: Spec | None = optional()
    loss: Spec | None = optional()
    noise_model: Spec | None = optional()
    nuisances: tuple[Spec, ...] = optional(())
    baseline: Spec | None = optional()
    averager: Spec | Literal["none"] | None = optional()
    screens: tuple[Spec | str, ...] = optional(())
    repairs: tuple[Spec, ...] = optional(())
    """What each screen did about a flaw: the arguments that it added, and any change to the input."""
    data: tuple[Source, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        """Return keyword arguments with which `identify` gives this model again, from the same data."""
        return self.model_dump(exclude={"data", "versions", "repairs"})
