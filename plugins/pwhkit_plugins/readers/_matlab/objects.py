"""MATLAB's objects, as mat-io gives them, to a tree: tables, timetables, timeseries and Simulink's outputs."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import frame_channels, import_extra
from pwhkit_plugins.readers._matlab.plain import from_numpy
from pwhkit_plugins.readers._matlab.tree import DEEPEST, OBJECT, TOO_LARGE, Variable, elements, listed, number, text

_CONTENTS = ("Storage_", "Elements", "Data", "Values")  # the properties in which Simulink's containers hold signals
_OF_A_COLUMN = ("unit", "kind", "start", "problem")
_OF_A_SERIES = ("Name", "Data", "Time", "Units", "Start", "Increment", "Length")


def load_with_objects(path: Path) -> dict[str, Any]:
    """Return the tree of all variables."""
    with warnings.catch_warnings(action="ignore"):  # of classes that it leaves unconverted, which are listed as such
        variables = import_extra("matio", "matlab").load_from_mat(str(path), add_table_attrs=True)
    return {name: _tree(data, 0) for name, data in variables.items() if not name.startswith("__")}


def _tree(data: Any, depth: int) -> Any:
    return from_numpy(data, depth, _from_object)


def _from_object(data: Any, depth: int) -> Any:
    if hasattr(data, "columns"):
        return _from_table(data)
    kind = getattr(data, "classname", None) or ""
    if kind == "timeseries" or kind.endswith(".Timeseries"):
        return _from_timeseries(_properties(data), depth)
    if kind == "iddata":
        return {name.rstrip("_"): _tree(value, depth + 1) for name, value in _properties(data).items()}
    if kind.startswith(("Simulink.Simulation", "Stateflow.SimulationData")):
        return _from_container(_properties(data), depth)
    return OBJECT


def _properties(data: Any) -> dict[str, Any]:
    """Return the properties of an object, or the fields of the struct as which it was saved."""
    while isinstance(data, np.ndarray) and data.size == 1 and data.dtype == object:
        data = data.item()
    if isinstance(data, np.ndarray) and data.dtype.names and data.size == 1:
        return {name: data[name].item() for name in data.dtype.names}
    properties = getattr(data, "properties", None)
    if not isinstance(properties, dict):
        return {}
    # "any" holds what the class's saveobj returned.
    return _properties(properties["any"]) if set(properties) == {"any"} else properties


def _from_table(frame: Any) -> dict[str, Any]:
    units = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or []
    frame.attrs = {"units": _units_by_column(list(frame.columns), units)}
    return {
        channel.name: Variable.of(channel.values, **{key: getattr(channel, key) for key in _OF_A_COLUMN})
        for channel in frame_channels(frame)
    }


def _units_by_column(columns: list[str], units: list[str]) -> dict[str, str]:
    """Return each column's unit, from that of each variable. mat-io splits a matrix `x` into `x_1`, `x_2`, ..."""
    if len(units) == len(columns):
        return dict(zip(columns, units, strict=True))
    variables: list[list[str]] = []
    for column in columns:
        last = variables[-1] if variables else [""]
        if last[0].endswith("_1") and column == f"{last[0].removesuffix('_1')}_{len(last) + 1}":
            last.append(column)
        else:
            variables.append([column])
    if len(units) != len(variables):
        return {}
    return {column: unit for parts, unit in zip(variables, units, strict=True) for column in parts}


def _from_timeseries(properties: dict[str, Any], depth: int) -> Any:
    """Return the times and the data. Even times are stored as a start, an increment and a length."""

    def relevant(found: dict[str, Any]) -> dict[str, Any]:
        named = {name.rstrip("_"): value for name, value in found.items()}
        return {name: _tree(value, depth + 1) for name, value in named.items() if name in _OF_A_SERIES}

    own = relevant(properties)
    timing, about = (relevant(_properties(properties.get(name))) for name in ("TimeInfo", "DataInfo"))
    data = own.get("Data")
    if not isinstance(data, Variable) or not data.size:
        return OBJECT
    series = {"Name": text(own.get("Name")), "Data": data.described(unit=text(about.get("Units")) or None)}
    time = next(_times(own, timing, data), None)
    return {"Time": time.described(kind="time", unit=text(timing.get("Units")) or None), **series} if time else series


def _times(own: dict[str, Any], timing: dict[str, Any], data: Variable) -> Iterator[Variable]:
    yield from (time for time in (own.get("Time"), timing.get("Time")) if isinstance(time, Variable) and time.size)
    start, step, length = (number(timing.get(name)) for name in ("Start", "Increment", "Length"))
    if step and length and length in data.shape:
        yield Variable((int(length),), lambda: (start or 0.0) + step * np.arange(length))


def _from_container(properties: dict[str, Any], depth: int) -> Any:
    """Return what a dataset, a signal or a simulation's output holds, without the objects between."""
    if depth > DEEPEST:
        return TOO_LARGE
    held = next((properties[name] for name in _CONTENTS if name in properties), None)
    contents = OBJECT if held is None else _tree(held, depth + 1)
    name = text(_tree(properties.get("Name", properties.get("Name_")), depth + 1))
    if "Values" in properties and name:
        return listed([_named(name, series) for series in elements(contents)])
    return contents


def _named(name: str, series: Any) -> Any:
    """Give a logged timeseries the name of its signal."""
    return series | {"Name": name} if isinstance(series, dict) and "Data" in series else series
