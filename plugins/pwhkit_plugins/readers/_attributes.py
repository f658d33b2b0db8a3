"""What the attributes beside an array say of it: its rate, unit, start, scale and missing values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwhkit import PwhkitError, decode_text
from pwhkit_plugins.readers._table.numbers import Notation
from pwhkit_plugins.readers._table.settings import Settings

Attributes = Mapping[str, Any]
_SCALE = r"(?i)(y|v|vertical)?[ _]?(gain|slope|scale|scaling|mult(iplier)?|increment)|lsb|volts?_?per_?\w+"


def as_text(value: Any) -> str:
    """Return an attribute that is one string or number as text, and any other as ""."""
    try:
        array = np.asarray(value)
    except ValueError:  # lists of unequal lengths
        return ""
    if array.size != 1 or array.dtype.kind not in "iufSUOT":
        return ""
    item = array.flat[0]
    return (decode_text(item.rstrip(b"\0")) if isinstance(item, bytes) else str(item)).strip("\0 ")


def stated_rate(attributes: Attributes) -> float | None:
    """Return the rate in attributes such as `fs`, `sample_rate` or `dt`, each perhaps with its unit in another."""
    texts = {str(key): as_text(value) for key, value in attributes.items()}
    return Settings([[key, f"{text} {unit_of(key, texts) or ''}"] for key, text in texts.items()], Notation()).rate()


def unit_of(name: str, texts: Mapping[str, str]) -> str | None:
    """Return a variable's unit from the texts beside it, such as `y_unit` for `y` or `InputUnit` for `InputData`."""
    stem = re.escape(name.lower().removesuffix("data"))
    if stem in ("", "value", "values"):
        stem = f"({stem}|y)?"
    elif stem in ("t", "ts", "dt"):
        stem = f"({stem}|time)"
    return next((text for key, text in texts.items() if text and re.fullmatch(rf"(?i){stem}_?units?", key)), None)


def stated_unit(attributes: Attributes) -> str | None:
    """Return the unit in attributes such as `units` or `unit_string`."""
    units = [value for key, value in attributes.items() if re.fullmatch(r"(?i)y?_?units?(_string)?", str(key))]
    return next(filter(None, map(as_text, units)), None)


def stated_start(attributes: Attributes) -> float | None:
    """Return the time of the first sample, from an attribute such as `t0` or `XOrg`."""
    starts = [value for key, value in attributes.items() if re.fullmatch(r"(?i)t_?0|x_?org|x_?origin", str(key))]
    return Notation().number(as_text(starts[0])) if starts else None


def decoded(values: Any, attributes: Attributes) -> Any:
    """Return stored numbers in their unit, with NaN for those that are declared missing.

    The value is stored × `scale_factor` + `add_offset`, as in the CF conventions. Keysight's `YInc` and `YOrg` take
    their places, for counts alone.
    """
    values = np.asarray(values)
    if values.dtype.kind not in "iuf":
        return values
    missing = np.isin(values, [*_numbers(attributes, "_FillValue"), *_numbers(attributes, "missing_value")])
    limits = _numbers(attributes, "valid_range")
    if len(limits) != 2:
        limits = np.array([_number(attributes, "valid_min", -np.inf), _number(attributes, "valid_max", np.inf)])
    if values.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")).lower() == "true":
        limits = limits.astype(float) + 256.0**values.itemsize * (limits < 0)
        values = values.astype(f"u{values.itemsize}")
    scale, offset = _number(attributes, "scale_factor", 1.0), _number(attributes, "add_offset", 0.0)
    if "YInc" in attributes and _are_counts(values):
        scale, offset = _number(attributes, "YInc", 1.0), _number(attributes, "YOrg", 0.0)
    scaled = values * np.float64(scale) + offset
    # Limits are in stored numbers, unless they are floats beside stored integers.
    stated = [np.asarray(attributes[key]) for key in ("valid_range", "valid_min", "valid_max") if key in attributes]
    limited = scaled if values.dtype.kind != "f" and any(limit.dtype.kind == "f" for limit in stated) else values
    return np.where(missing | (limited < limits[0]) | (limited > limits[1]), np.nan, scaled)


def unit_and_notes(name: str, dtype: Any, attributes: Attributes) -> dict[str, Any]:
    """Return the `unit` and `notes` of a channel. Counts beside a scale of unknown convention get no unit."""
    unit = stated_unit(attributes)
    scales = [key for key in attributes if re.fullmatch(_SCALE, key) and as_text(attributes[key]) not in ("1", "1.0")]
    if np.dtype(dtype).kind not in "iu" or not scales or attributes.keys() & {"scale_factor", "YInc"}:
        return {"unit": unit}
    note = f"{name!r} holds integers, and its {scales[0]!r} was not applied: they are counts, with no unit."
    return {"notes": (note,)}


def _are_counts(values: Any) -> bool:
    return bool(np.all(values == np.rint(values)))


def _numbers(attributes: Attributes, key: str) -> Any:
    stated = np.ravel(attributes.get(key, []))
    return stated if stated.dtype.kind in "iuf" else Notation().numbers([as_text(item) for item in stated])


def _number(attributes: Attributes, key: str, default: float) -> float:
    if key not in attributes:
        return default
    stated = _numbers(attributes, key)
    if len(stated) != 1 or np.isnan(stated[0]):
        raise PwhkitError(f"its {key} is {as_text(attributes[key]) or 'a list'!r}, and not a number")
    return float(stated[0])
