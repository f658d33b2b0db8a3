"""The base of every schema, and the array types of their fields."""

from collections.abc import Iterator
from math import isfinite
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from pwhkit._errors import PwhkitError, unknown_name

Array: TypeAlias = NDArray[np.float64]
"""A NumPy array of floats, for annotations."""

_SHORT = 100  # values, up to which Python sums them sooner than numpy checks them


def as_array(values: Any, name: str, *, gaps: bool = False) -> Array:
    """Return a read-only float copy of real numbers of any shape. They must be finite, unless `gaps` are allowed."""
    if isinstance(values, BaseModel):
        remedy = "its values" if hasattr(values, "values") else "numbers"
        if hasattr(values, "u"):
            remedy = "its u or its y"
        raise PwhkitError(f"{name} must be an array here, not a {type(values).__name__}. Pass {remedy}.")
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        given = np.asarray(values)
        if given.dtype.kind == "c":
            raise PwhkitError(f"{name} is complex, and must be real here. Only a baseband model takes complex signals.")
        if values is None or given.dtype.kind not in "biufO":
            raise TypeError(f"got {type(values).__name__} of {given.dtype}")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise PwhkitError(f"{name} must be an array of real numbers ({error}).") from None
    finite = np.isfinite(array)
    if not gaps and not finite.all():
        first = int(np.argmin(finite))
        place = first if np.squeeze(array).ndim <= 1 else tuple(map(int, np.unravel_index(first, array.shape)))
        raise PwhkitError(
            f"{name} holds {'NaN' if np.isnan(array.flat[first]) else 'infinity'} at index {place} "
            f"({array.size - int(finite.sum())} of {array.size} values are not finite). "
            "Remove or repair those values."
        )
    array.flags.writeable = False
    return array


def as_vector(values: Any, name: str, *, gaps: bool = False) -> Array:
    """Return a read-only float vector from a list, a row, a column, or a pandas or xarray object."""
    # A search builds thousands of filters, from values that need none of the conversions.
    is_plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype == float
    if is_plain and len(values) < _SHORT and isfinite(sum(values.tolist())):
        array: Array = values.copy()
        array.setflags(write=False)
        return array
    array = as_array(values, name, gaps=gaps)
    if sum(length != 1 for length in array.shape) > 1:
        raise PwhkitError(f"{name} must be a single signal, but has shape {array.shape}. Pass one column.")
    return array.reshape(-1)


def _vector_field(values: Any, info: ValidationInfo) -> Array:
    return as_vector(values, info.field_name or "vector")


def _tensor_field(values: Any, info: ValidationInfo) -> Array:
    return as_array(values, info.field_name or "array")


_AS_LIST = PlainSerializer(lambda array: array.tolist(), when_used="json")
Vector: TypeAlias = Annotated[
    Array, PlainValidator(_vector_field), _AS_LIST, WithJsonSchema({"type": "array", "items": {"type": "number"}})
]
Tensor: TypeAlias = Annotated[Array, PlainValidator(_tensor_field), _AS_LIST, WithJsonSchema({"type": "array"})]
"""The type of a field that holds a finite, read-only real array of any shape. It is stored as nested lists."""


class Schema(BaseModel):
    """A frozen pydantic model that rejects unknown keys and reports mistakes as `PwhkitError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)

    def __init__(self, /, *unnamed: Any, **fields: Any) -> None:
        if unnamed:
            kind = type(self)
            raise PwhkitError(f"{kind.__name__} takes its values by name: {', '.join(kind.model_fields)}.")
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise PwhkitError(self._explain(error)) from None

    @classmethod
    def _label(cls) -> str:
        return cls.__name__

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            return f"{cls._label()}: {unknown_name('option', field, cls.model_fields)}"
        if first["type"] == "missing":
            return f"{cls._label()}: {field} is required."
        message = first["msg"].removeprefix("Value error, ").rstrip(".")
        if not field:
            return f"{cls._label()}: {message}."
        return f"{cls._label()}: {field}: {message} (got {first['input']!r:.80})."

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, name), getattr(other, name)) for name in type(self).model_fields
        )


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        can_hold_nan = all(np.asarray(side).dtype.kind in "fc" for side in (left, right))
        return np.array_equal(left, right, equal_nan=can_hold_nan)
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    return bool(left == right)


def optional(default: Any = None) -> Any:
    """Declare a field that format 1 lacks. At its default it is not written, so that such a file stays in format 1."""
    return Field(default, exclude_if=lambda value: value == default)


def contents(value: Any) -> Iterator[Schema]:
    """Yield every schema within a value, itself included."""
    if isinstance(value, Schema):
        yield value
        value = [getattr(value, name) for name in type(value).model_fields]
    for item in value if isinstance(value, list | tuple) else ():
        if isinstance(item, Schema | list | tuple):
            yield from contents(item)
