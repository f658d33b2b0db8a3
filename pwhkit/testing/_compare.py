"""The comparisons that checks are made of."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray
from pydantic import BaseModel

from pwhkit._errors import PwhkitError
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._schema.base import Array, as_array
from pwhkit._schema.ports import as_numbers

_STEP = 1e-6  # of finite differences, relative: their truncation and rounding errors are both far below the tolerance
_DERIVATIVE_TOLERANCE = 1e-5


def require(condition: Any, fault: str) -> None:
    """Raise unless the condition holds. Unlike `assert`, it also works under `python -O`."""
    if not condition:
        raise PwhkitError(fault)


def require_shape(values: Any, shape: tuple[int, ...], what: str, is_complex: bool = False) -> Array:
    """Return finite values of this shape, which are real unless they may be complex, or raise."""
    array = (as_numbers if is_complex else as_array)(values, what)
    require(array.shape == shape, f"{what} has shape {array.shape}, but must have {shape}.")
    return array


def require_close(
    found: Any, expected: Any, what: str, reference: str, tolerance: float = 1e-7, size: float = 0.0
) -> None:
    """Raise unless two arrays agree to a share of their largest value, or of `size` if that is larger."""
    array = require_shape(found, np.shape(expected), what, np.iscomplexobj(expected))
    size = max(np.abs(array).max(initial=0), np.abs(expected).max(initial=0), size) or 1.0
    error = np.abs(array - expected).max(initial=0) / size
    require(error <= tolerance, f"{what} differs from {reference} by {error:.2g} of the largest value.")


def require_derivative(found: Any, function: Callable[[Array], Any], x: Array, what: str) -> None:
    """Raise unless `found`, with one column for each element of x, lies between forward and backward differences.

    The two agree where the function is smooth. At a kink, the slope of either side is right.
    """
    steps, centre = _STEP * np.maximum(np.abs(x), 1.0), function(x)
    sides = np.empty((2, len(centre), len(x)))
    for column, step in enumerate(np.diag(steps)):
        sides[:, :, column] = np.array([function(x + step) - centre, centre - function(x - step)]) / steps[column]
    expected = np.clip(require_shape(found, sides.shape[1:], what), sides.min(axis=0), sides.max(axis=0))
    require_close(found, expected, what, "finite differences", _DERIVATIVE_TOLERANCE)


def snapshot(value: Any) -> Any:
    """Return a copy of the data in a value, as nested lists that compare with `==`."""
    if isinstance(value, np.ndarray):
        return [value.shape, value.tobytes()]
    if isinstance(value, Problem):
        return snapshot([value.kernels, value.targets, value.metric])
    if isinstance(value, xarray.Dataset):
        return snapshot([{name: variable.values for name, variable in value.variables.items()}, value.attrs])
    if isinstance(value, BaseModel | Mapping):
        return {key: snapshot(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [snapshot(item) for item in value]
    return repr(value)
