"""The user's own records, in the forms that `compare` takes."""

from typing import Any

from pwhkit._fitting.standardize import require_excitation
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.record import Record, as_records
from pwhkit._schema.sampling.frames import frame_columns, is_frame
from pwhkit._signals.measured import from_frames


def are_kernels(data: Any) -> bool:
    """Return whether data are kernels. Any xarray Dataset is taken for them."""
    return isinstance(data, KernelSet) or hasattr(data, "data_vars")


def own_records(data: Any, *, any_ports: bool = False) -> tuple[Record, ...]:
    """Return the checked records in a record or a data frame, a list of them, or a pair (u, y)."""
    u, y = data if _is_pair(data) else (data, None)
    records = as_records(*from_frames(u, y), any_ports=any_ports)
    require_excitation(records)
    return records


def _is_pair(data: Any) -> bool:
    """Return whether two items are an input and an output. Two tables in a list are two records, as in `identify`."""
    if not isinstance(data, tuple | list) or len(data) != 2 or isinstance(data[0], Record):
        return False
    return isinstance(data, tuple) or not all(is_frame(item) and len(frame_columns(item)) > 1 for item in data)
