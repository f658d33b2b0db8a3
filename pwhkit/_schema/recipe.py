"""What was asked of `identify`: enough to run it again."""

from typing import Annotated, Any, TypeAlias

from pydantic import Field, JsonValue, NonNegativeInt, PositiveInt

from pwhkit._schema.base import Schema
from pwhkit._schema.record import Source
from pwhkit._schema.sizes import Degrees, Pair

Spec: TypeAlias = dict[str, JsonValue]


class Settings(Schema):
    """The arguments of `identify` that are not plugins. What is None is chosen from the data."""

    branches: PositiveInt | None = None
    memory: Pair | None = None
    degrees: Degrees | None = None
    weights: dict[int, float] | None = None
    starts: PositiveInt | None = None
    seed: NonNegativeInt = 0
    time_budget: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None


class Recipe(Settings):
    """The settings, each plugin's name and options, the data's source, and the versions in use."""

    nonlinearity: Spec | None = None
    estimator: Spec | None = None
    initializer: Spec
    backend: tuple[Spec, ...]
    structure: Spec
    refiner: Spec | None
    selector: Spec | None = None
    data: tuple[Source, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        """Return keyword arguments with which `identify` gives this model again, from the same data."""
        return self.model_dump(exclude={"data", "versions"})
