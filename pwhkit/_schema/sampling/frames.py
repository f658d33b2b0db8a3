"""pandas' and xarray's objects as channels."""

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling.axes import names_time

_UNIT_IN_NAME = re.compile(r"(.+?)\s*\[([^\[\]]*[^\[\]\d][^\[\]]*)\]")


def is_frame(data: Any) -> bool:
    """Return whether something is a table or a series of pandas or xarray, without importing either."""
    if isinstance(data, np.ndarray):  # by far the most common, in every fit
        return False
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__}
    return bool(kinds & {("pandas", "DataFrame"), ("pandas", "Series"), ("xarray", "Dataset"), ("xarray", "DataArray")})


def frame_channels(frame: Any) -> list[Channel]:
    """Return a pandas DataFrame or Series, or an xarray Dataset or DataArray, as channels, for a reader to return.

    The index, or the coordinate along which the samples run, comes first. A unit comes from a name such as
    "force [N]", or from `attrs["units"]`, which for a DataFrame maps columns to units. `attrs["sample_rate"]` states
    the rate in hertz.
    """
    if not is_frame(frame):
        raise PwhkitError(f"Expected a pandas or xarray object, but got {type(frame).__name__}.")
    return frame_axes(frame) + frame_columns(frame)


def frame_axes(frame: Any) -> list[Channel]:
    """Return the index, or the coordinates along which the samples run."""
    if not hasattr(frame, "coords"):
        index, units = frame.index, frame.attrs.get("units")
        axis = _axis(index.name, index, _unit(units, index.name)) if index.nlevels == 1 else None
        return [axis] if axis else []
    along = {_longest(array) for array in _variables(frame).values()}
    found = [
        _axis(name, coordinate.to_index(), coordinate.attrs.get("units"))
        for name, coordinate in frame.coords.items()
        if coordinate.ndim == 1 and coordinate.dims[0] in along and (name in frame.dims or names_time(str(name)))
    ]
    return list(filter(None, found))


def frame_columns(frame: Any) -> list[Channel]:
    """Return the columns, or the variables."""
    channels = _from_xarray(frame) if hasattr(frame, "coords") else _from_pandas(frame)
    rate = frame.attrs.get("sample_rate")
    return [channel.replace(sample_rate=rate) if isinstance(rate, Real) else channel for channel in channels]


def _from_pandas(frame: Any) -> Iterator[Channel]:
    units = frame.attrs.get("units", frame.attrs.get("unit"))
    for place, (name, column) in enumerate(frame.items() if frame.ndim == 2 else [(frame.name, frame)], start=1):
        label = "/".join(map(str, name)) if isinstance(name, tuple) else str(place if name is None else name)
        yield _channel(label, column, units if isinstance(units, str) else _unit(units, name))


def _from_xarray(data: Any) -> Iterator[Channel]:
    for name, array in _variables(data).items():
        unit, across = array.attrs.get("units"), [dim for dim in array.dims if dim != _longest(array)]
        if len(across) > 1:
            yield Channel(name=str(name), values=[], problem=f"it has the dimensions {array.dims}. Select from them")
        elif across:
            for place, label in enumerate(array[across[0]].to_numpy()):
                yield _channel(str(label), array.isel({across[0]: place}), unit).replace(aliases=(f"{name}/{label}",))
        else:
            yield _channel(str(name), array, unit)


def _variables(data: Any) -> Any:
    return data.data_vars if hasattr(data, "data_vars") else {data.name or "1": data}


def _longest(array: Any) -> Any:
    """Return the dimension along which the samples run."""
    return max(array.dims, key=array.sizes.get, default=None)


def _unit(units: Any, name: Any) -> Any:
    return units.get(name) if isinstance(units, Mapping) else None


def _axis(name: Any, index: Any, unit: Any) -> Channel | None:
    """Return an index as times if it holds dates, durations or fractions, as a counter, or as None if it is text."""
    is_period = hasattr(index, "to_timestamp")
    channel = _channel("index" if name is None else str(name), index.to_timestamp() if is_period else index, unit)
    if channel.problem or np.iscomplexobj(channel.values):
        return None
    counts = index.dtype.kind in "iu" and not channel.unit and not names_time(channel.name)
    return channel.replace(kind="index" if counts else "time")


def _channel(name: str, column: Any, unit: Any) -> Channel:
    if not unit and (match := _UNIT_IN_NAME.fullmatch(name)):
        return _channel(match[1], column, match[2]).replace(aliases=(name,))
    kind, unit = column.dtype.kind, str(unit) if unit else None
    if kind in "mM" and not isinstance(column.dtype, np.dtype):  # with a time zone, or held by pyarrow
        return Channel(name=name, values=column.to_numpy(dtype=f"{kind}8[ns]"))
    if kind in "biufcmM" and isinstance(column.dtype, np.dtype):
        return Channel(name=name, values=column.to_numpy(), unit=unit)
    if kind in "biuf":  # pandas' types that hold NA
        return Channel(name=name, values=column.to_numpy(dtype=float, na_value=np.nan), unit=unit)
    values = column.to_numpy()
    if all(isinstance(value, Real | None) for value in values.flat):
        return Channel(name=name, values=values.astype(float), unit=unit)
    return Channel(name=name, values=[], problem="it holds text or objects, not numbers")
