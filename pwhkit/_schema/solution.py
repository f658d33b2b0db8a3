"""Where a solver ended."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeInt

from pwhkit._schema.base import Schema, Vector


class Solution(Schema):
    """Where a backend ended. The core computes the cost itself."""

    parameters: Vector
    converged: Annotated[bool, BeforeValidator(bool)] = True
    iterations: NonNegativeInt | None = None
    history: tuple[float, ...] = ()
    """The cost at the start and after each iteration."""
    message: str = ""


class Start(Schema):
    """What became of one start."""

    status: Literal["converged", "stopped", "failed"]
    cost: float | None = None
    """None if it failed."""
    iterations: int | None = None
    history: tuple[float, ...] = ()
    seconds: float = 0.0
    """The initializer's work included."""
    message: str = ""
