"""The kernel file: a Dataset of kernels as netCDF."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pwhkit._disk.atomic import PathLike, as_path, replacing
from pwhkit._disk.locks import IN_USE, is_in_use
from pwhkit._errors import PwhkitError
from pwhkit._resources import require_memory
from pwhkit._schema.kernel_set import KERNEL_COPIES, KernelSet, as_kernel_set

if TYPE_CHECKING:
    import xarray

_NETCDF_4, _NETCDF_3 = b"\x89HDF", (b"CDF\x01", b"CDF\x02")


def save_kernels(kernels: xarray.Dataset | KernelSet, path: PathLike) -> None:
    """Check kernels and write them as netCDF-4, whole or not at all."""
    from h5netcdf import CompatibilityError

    checked = as_kernel_set(kernels)
    dataset = checked.to_dataset() if isinstance(kernels, KernelSet) else kernels
    with replacing(path) as scratch:
        try:
            _without_booleans(dataset).to_netcdf(scratch, engine="h5netcdf")
        except (TypeError, ValueError, CompatibilityError) as error:
            raise PwhkitError(f"Cannot write {path}: netCDF cannot hold this Dataset. {error}") from error


def _without_booleans(dataset: xarray.Dataset) -> xarray.Dataset:
    """Return a copy whose Boolean attributes are 0 and 1, because netCDF has no such type."""
    copy = dataset.copy()
    parts: list[Any] = [copy, *copy.variables.values()]
    for part in parts:
        flags = {key: value for key, value in part.attrs.items() if _is_boolean(value)}
        part.attrs = part.attrs | {key: np.asarray(value, np.int8) for key, value in flags.items()}
    return copy


def _is_boolean(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return bool(items) and all(isinstance(item, bool) or getattr(item, "dtype", None) == np.bool_ for item in items)


def load_kernels(path: PathLike) -> xarray.Dataset:
    """Read and check kernels from a netCDF-4 or netCDF-3 file, whichever program wrote it."""
    try:
        dataset = _read(path)
        KernelSet.from_dataset(dataset)
    except PwhkitError as error:
        raise PwhkitError(f"Cannot read the kernels in {path}. {error}") from error
    return dataset


def _read(path: PathLike) -> xarray.Dataset:
    import xarray

    engine = _engine(path)
    try:
        with xarray.open_dataset(as_path(path), decode_times=False, decode_timedelta=False, **engine) as dataset:
            size = sum(variable.size for variable in dataset.variables.values())
            require_memory(KERNEL_COPIES * size, "They", "Use smaller kernels")
            return dataset.load()
    except PwhkitError:
        raise
    except Exception as error:  # the two libraries raise many kinds of error for a damaged file
        if is_in_use(error):
            raise PwhkitError(f"The file {IN_USE}") from error
        raise PwhkitError(f"The file is damaged or truncated ({error}). Write or copy it again.") from error


def _engine(path: PathLike) -> dict[str, Any]:
    try:
        with as_path(path).open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise PwhkitError(f"{error.strerror}. Check the path.") from error
    if signature == _NETCDF_4:
        return {"engine": "h5netcdf", "phony_dims": "sort"}
    if signature in _NETCDF_3:
        return {"engine": "scipy"}
    raise PwhkitError("It is not a netCDF-4 or netCDF-3 file. Give a file such as `pwhkit kernels` writes.")
