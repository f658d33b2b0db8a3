"""netCDF files."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Channel, Reader
from pwhkit_plugins.readers._arrays import MOST_COLUMNS, Collector
from pwhkit_plugins.readers._attributes import as_text, decoded, stated_rate, stated_start, stated_unit, unit_and_notes
from pwhkit_plugins.readers._table.stamps import is_stamp, read_stamps
from pwhkit_plugins.readers.hdf5 import SIGNATURE

# What netCDF puts where nothing was written. That of floats is known to the core, and for bytes none is assumed.
_DEFAULT_FILL = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}


class Netcdf(Reader):
    """netCDF 3 and 4, with scales and fill values applied and the rate taken from the time coordinate."""

    name = "netcdf"
    suffixes = (".nc", ".nc4", ".cdf", ".netcdf")
    signatures = (b"CDF\x01", b"CDF\x02", SIGNATURE)

    def read(self, path: Path) -> list[Channel]:
        import xarray

        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "mask_and_scale": False}
        if classic:
            Collector().reserve(path.stat().st_size // 8, "its last variable")
            groups = {"": xarray.open_dataset(path, engine="scipy", mmap=False, **options)}
        else:
            groups = xarray.open_groups(path, engine="h5netcdf", phony_dims="access", **options)
        found = Collector()
        try:
            root = stated_rate(next(iter(groups.values())).attrs)
            for group, dataset in groups.items():
                _gather(found, dataset, group.strip("/"), stated_rate(dataset.attrs) or root)
        finally:
            for dataset in groups.values():
                dataset.close()
        return found.channels


def _gather(found: Collector, dataset: Any, group: str, rate: float | None) -> None:
    """Add a group's variables. The shorter dimension of a matrix runs across signals, and its coordinate names them."""
    across = {min(data.dims, key=data.sizes.get) for data in dataset.data_vars.values() if data.ndim == 2}
    for name in [*(name for name in dataset.coords if name not in across), *dataset.data_vars]:
        variable, unit = dataset[name], stated_unit(dataset[name].attrs)
        labels = [dataset[dim] for dim in variable.dims if dim in across and dim in dataset.coords]
        kind = None
        if name in dataset.dims:  # a coordinate is never a signal
            kind = "time" if unit or re.search(r"(?i)time|^t$", name) else "index"
        found.add(
            str(name),
            variable.shape,
            partial(_values, variable),
            columns=[as_text(label) for label in np.ravel(labels[0][:MOST_COLUMNS])] if labels else (),
            group=group,
            kind=kind,
            sample_rate=stated_rate(variable.attrs) or rate,
            start=_epoch(unit) if kind == "time" else stated_start(variable.attrs),
            **unit_and_notes(str(name), variable.dtype, variable.attrs),
        )


def _values(variable: Any) -> Any:
    """Return a variable's values. Where none was written it holds its type's fill value, unless it declares another."""
    unwritten: Any = _DEFAULT_FILL.get(variable.dtype.str[1:], [])
    return decoded(variable.to_numpy(), {"_FillValue": unwritten, **variable.attrs})


def _epoch(unit: str | None) -> float | None:
    """Return the date in a unit such as "seconds since 2024-03-01"."""
    date = (unit or "").partition(" since ")[2]
    return read_stamps([date])[0] if is_stamp(date) else None
