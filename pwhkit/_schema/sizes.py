"""Checks of the sizes of a model, and of seeds."""

from collections.abc import Iterable
from numbers import Integral
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt

from pwhkit._errors import PwhkitError

_HIGHEST_DEGREE = 30  # far above any that data can support, so a higher one is a mistake


def _pair(value: Any) -> Any:
    pair = (value, value) if isinstance(value, Integral) else value
    if isinstance(pair, Iterable) and not isinstance(pair, str):
        pair = tuple(pair)
        if len(pair) != 2:
            raise ValueError("expected two numbers, for the front and the back filter, such as (10, 10)")
    return pair


def _several(value: Any) -> Any:
    return (value,) if isinstance(value, Integral) else value


def _positive_and_sorted(degrees: tuple[int, ...]) -> tuple[int, ...]:
    if not any(degrees):
        raise ValueError("expected at least one degree above 0, such as (1, 2, 3)")
    return tuple(sorted(set(degrees) - {0}))  # the offset, degree 0, is always fitted


Pair: TypeAlias = Annotated[tuple[NonNegativeInt, NonNegativeInt], BeforeValidator(_pair)]
Degrees: TypeAlias = Annotated[
    tuple[Annotated[int, Field(ge=0, le=_HIGHEST_DEGREE)], ...],
    BeforeValidator(_several),
    AfterValidator(_positive_and_sorted),
]


def whole_number(value: Any, name: str, least: int | None = 0) -> int:
    """Return an argument that must be an integer of at least `least`, if that is given."""
    if not isinstance(value, Integral) or (least is not None and int(value) < least):
        bound = "" if least is None else f" of at least {least}"
        raise PwhkitError(f"{name} must be a whole number{bound}, but is {value!r:.80}.")
    return int(value)


def generator(seed: Any) -> np.random.Generator:
    """Return the random generator of a seed. No seed means seed 0."""
    return np.random.default_rng(0 if seed is None else whole_number(seed, "seed"))
