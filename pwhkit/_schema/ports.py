"""Signals of several channels, or complex ones, and the real channels that they consist of.

A signal is (samples,) for one channel and (samples, channels) for several. Its real channels are rows, and a complex
channel gives two of them: its real part, then its imaginary part.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array, as_array, as_vector


class Ports(NamedTuple):
    """The number of inputs and of outputs of a record or a model, and whether they are complex: all are, or none."""

    inputs: int = 1
    outputs: int = 1
    is_complex: bool = False

    @property
    def is_single(self) -> bool:
        """Whether it is one real input and one real output."""
        return self == (1, 1, False)

    @property
    def real_inputs(self) -> int:
        """The real numbers in one sample of the input."""
        return self.inputs * (1 + self.is_complex)

    @property
    def real_outputs(self) -> int:
        """The real numbers in one sample of the output."""
        return self.outputs * (1 + self.is_complex)

    def __str__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        sides = (("input", self.inputs), ("output", self.outputs))
        return " and ".join(f"one {kind} {side}" if n == 1 else f"{n} {kind} {side}s" for side, n in sides)


def width(signal: NDArray[Any]) -> int:
    """Return how many channels a signal has."""
    return 1 if signal.ndim == 1 else int(signal.shape[1])


def real_channels(signal: NDArray[Any]) -> Array:
    """Return a signal as (real channels, samples). A complex channel gives its real and then its imaginary part."""
    columns = signal.reshape(len(signal), width(signal))
    return (np.ascontiguousarray(columns, complex).view(float) if np.iscomplexobj(columns) else columns).T


def from_real_channels(rows: Any, is_complex: bool = False) -> NDArray[Any]:
    """Return the signal whose `real_channels` are these rows."""
    columns: NDArray[Any] = np.ascontiguousarray(np.transpose(rows), float)
    columns = columns.view(complex) if is_complex else columns
    return columns[:, 0] if columns.shape[1] == 1 else columns


def as_numbers(values: Any, name: str, *, gaps: bool = False) -> NDArray[Any]:
    """Return a read-only copy of real or complex numbers, which may also be a table of "real" and "imag" parts."""
    if isinstance(values, Mapping) and set(values) == {"real", "imag"}:
        parts = values["real"], values["imag"]
    elif _is_complex(values):
        filled = np.ma.filled(np.ma.asarray(values), np.nan)
        parts = filled.real, filled.imag
    else:
        return as_array(values, name, gaps=gaps)
    array = as_array(parts[0], name, gaps=gaps).astype(complex)
    array.imag = as_array(parts[1], name, gaps=gaps)
    array.flags.writeable = False
    return array


def as_signal(values: Any, name: str, *, gaps: bool = False) -> NDArray[Any]:
    """Return a read-only signal. A single row or column is one channel."""
    array = as_numbers(values, name, gaps=gaps)
    if sum(length != 1 for length in array.shape) <= 1:
        return array.reshape(-1)
    if array.ndim > 2 or not array.shape[1]:
        raise PwhkitError(f"{name} must be (samples,) or (samples, channels), but has shape {array.shape}.")
    return array


def as_input(values: Any, ports: Ports) -> NDArray[Any]:
    """Return the input of a model with these ports, checked."""
    if ports.is_single:
        return as_vector(values, "u")
    array = as_numbers(values, "u")
    if np.iscomplexobj(array) and not ports.is_complex:
        raise PwhkitError(f"u is complex, but the model has {ports}. Pass real values.")
    if ports.inputs == 1:
        array = as_signal(array, "u")
    elif not array.size:
        array = np.zeros((0, ports.inputs))
    if array.shape[1:] != _sample_shape(ports.inputs):
        wanted = "(samples,)" if ports.inputs == 1 else f"(samples, {ports.inputs})"
        raise PwhkitError(f"The model has {ports}, so u must have shape {wanted}, not {array.shape}.")
    return array.astype(complex, copy=False) if ports.is_complex else array


def zeros(samples: int, channels: int, is_complex: bool) -> NDArray[Any]:
    """Return a signal of zeros."""
    return np.zeros((samples, *_sample_shape(channels)), complex if is_complex else float)


def held(level: Any, samples: int) -> NDArray[Any]:
    """Return the signal that stays at one sample's value."""
    return np.full((samples, *np.shape(level)), level)


def padded(signal: NDArray[Any], before: int, after: int, mode: Any = "constant", **options: Any) -> NDArray[Any]:
    """Return `np.pad` along time alone."""
    return np.asarray(np.pad(signal, [(before, after)] + [(0, 0)] * (signal.ndim - 1), mode, **options))


def sample(value: Any) -> Any:
    """Return one sample of a signal: a plain number for one channel, and an array for several."""
    return np.asarray(value).item() if np.ndim(value) == 0 else np.asarray(value)


def missing(signal: NDArray[Any]) -> NDArray[np.bool_]:
    """Return, for each sample, whether any channel is not finite."""
    return np.asarray(~np.isfinite(signal).reshape(len(signal), width(signal)).all(axis=1))


def chosen(mask: NDArray[np.bool_], signal: Any, other: Any) -> NDArray[Any]:
    """Return `np.where` for a mask over time, which holds for all channels."""
    return np.asarray(np.where(mask if max(np.ndim(signal), np.ndim(other)) < 2 else mask[:, None], signal, other))


def _sample_shape(channels: int) -> tuple[int, ...]:
    return () if channels == 1 else (channels,)


def _is_complex(values: Any) -> bool:
    try:
        return not isinstance(values, BaseModel) and np.iscomplexobj(np.asarray(values))
    except (TypeError, ValueError):  # `as_array` says what is wrong
        return False


def _signals_field(values: Any, info: ValidationInfo) -> NDArray[Any]:
    return as_signal(values, info.field_name or "signal", gaps=True)


def _complex_field(values: Any, info: ValidationInfo) -> NDArray[Any]:
    array = as_numbers(values, info.field_name or "array").astype(complex)
    array.flags.writeable = False
    return array


def _as_json(array: NDArray[Any]) -> Any:
    if np.iscomplexobj(array):
        return {"real": _as_json(array.real), "imag": _as_json(array.imag)}
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


_AS_JSON = PlainSerializer(_as_json, when_used="json")
_PARTS = {"type": "object", "properties": {"real": {"type": "array"}, "imag": {"type": "array"}}}
_REAL = {"type": "array", "items": {"type": ["number", "null", "array"]}}
Signals: TypeAlias = Annotated[
    Array, PlainValidator(_signals_field), _AS_JSON, WithJsonSchema({"anyOf": [_REAL, _PARTS]})
]
"""A signal of any channels, in which NaN marks a missing sample."""
ComplexTensor: TypeAlias = Annotated[NDArray[Any], PlainValidator(_complex_field), _AS_JSON, WithJsonSchema(_PARTS)]
"""The type of a field that holds a complex array of any shape. It is stored as its real and imaginary parts."""
