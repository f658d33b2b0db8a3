"""A tree of variables to channels, with the structs of Simulink, dSPACE, iddata and oscilloscopes understood."""

from typing import Any

from pwhkit_plugins.readers._arrays import Collector, joined
from pwhkit_plugins.readers._attributes import decoded, stated_start, unit_of
from pwhkit_plugins.readers._matlab.tree import Unreadable, Variable, elements, listed, number, text

Struct = dict[str, Any]


def gather(found: Collector, struct: Struct, group: str = "") -> None:
    """Add the variables of a struct, and of all within it."""
    for arrange in (_with_scale, _with_label, _as_iddata, _as_recording):
        struct = arrange(struct)
    texts = {name: value for name, value in struct.items() if isinstance(value, str)}
    for name, value in struct.items():
        if isinstance(value, dict):
            gather(found, value, joined(group, name))
        elif isinstance(value, Variable):
            fields = {"unit": unit_of(name, texts), **value.fields}
            label = fields.pop("label", None)
            aliases = fields.pop("aliases", ())
            if label:
                aliases = (*aliases, joined(group, name))
            found.add(label or name, value.shape, value.load, group=group, aliases=aliases, **fields)
        else:
            found.refuse(name, "it is text" if isinstance(value, str) else value.why, group)


def _with_scale(struct: Struct) -> Struct:
    """Scale the counts in `Data` by the numbers beside them, as Keysight's oscilloscopes save them."""
    data = struct.get("Data")
    if not isinstance(data, Variable) or "YInc" not in struct:
        return struct
    numbers = {name: value for name, node in struct.items() if (value := number(node)) is not None}
    scaled = data._replace(load=lambda: decoded(data.load(), numbers))
    return struct | {"Data": scaled.described(start=stated_start(numbers))}


def _with_label(struct: Struct) -> Struct:
    """Name a signal as its struct does, in `Name` beside `Data` or in `label` beside `values`."""
    for data, label in (("Data", "Name"), ("values", "label")):
        if isinstance(struct.get(data), Variable) and text(struct.get(label)):
            return struct | {data: struct[data].described(label=struct[label])}
    return struct


def _as_iddata(struct: Struct) -> Struct:
    """Mark the inputs and outputs of the System Identification Toolbox's data, and give them their names and units."""
    if not {"InputData", "OutputData"} <= struct.keys():
        return struct
    if text(struct.get("Domain")).lower() == "frequency":
        return dict.fromkeys(("InputData", "OutputData"), Unreadable("it runs over frequency, not over time"))
    arranged = {name: value for name, value in struct.items() if name != "Utility"}
    for side in ("Input", "Output"):
        names, units = ([text(item) for item in elements(struct.get(side + key))] for key in ("Name", "Unit"))
        known: dict[str, Any] = {"role": side.lower(), "columns": names, "units": units}
        known |= {"label": names[0]} if len(names) == 1 else {"label": f"{side}Data"}
        if isinstance(data := struct[f"{side}Data"], Variable):
            arranged[f"{side}Data"] = data.described(**known)
    return arranged


def _as_recording(struct: Struct) -> Struct:
    """Give each signal `Y` of a dSPACE ControlDesk recording the times `X` that its `XIndex` names."""
    rasters, signals = (elements(struct.get(name)) for name in "XY")
    parts = [*rasters, *signals]
    if not rasters or not all(isinstance(part, dict) and isinstance(part.get("Data"), Variable) for part in parts):
        return struct
    times = [raster["Data"].described(kind="time", unit=text(raster.get("Unit")) or None) for raster in rasters]
    others = {name: value for name, value in struct.items() if name != "X"}
    if len(times) == 1:
        return {"X": times[0], **others}
    by_index = dict(enumerate(times, start=1))
    unknown = Unreadable("its XIndex names no times")
    timed = [signal | {"X": by_index.get(int(number(signal.get("XIndex")) or 0), unknown)} for signal in signals]
    return others | {"Y": listed(timed)}
