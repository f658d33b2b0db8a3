"""Field types for the sizes of a model."""

from collections.abc import Iterable
from numbers import Integral
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt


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
    tuple[Annotated[int, Field(ge=0, le=30)], ...], BeforeValidator(_several), AfterValidator(_positive_and_sorted)
]
