"""MATLAB files: versions 4 to 7 through SciPy, version 7.3, which is HDF5, through h5py, and objects through mat-io."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Channel, PwhkitError, Reader
from pwhkit_plugins.readers._arrays import Collector
from pwhkit_plugins.readers._matlab.objects import load_with_objects
from pwhkit_plugins.readers._matlab.plain import from_hdf5, from_numpy
from pwhkit_plugins.readers._matlab.structs import gather
from pwhkit_plugins.readers._matlab.tree import OBJECT, Unreadable, Variable, has_objects

_HDF5_VERSION = 2  # SciPy's number for version 7.3


class Matlab(Reader):
    """MATLAB files of version 4 to 7.3: vectors, matrices, tables, timeseries and Simulink outputs."""

    name = "matlab"
    suffixes = (".mat",)
    signatures = (b"MATLAB ", b"Octave ")

    def recognizes(self, head: bytes) -> bool:
        return head.startswith(self.signatures) and head[126:128] in (b"IM", b"MI")  # the mark of the byte order

    def read(self, path: Path) -> list[Channel]:
        from scipy.io import matlab

        major, _ = matlab.matfile_version(str(path), appendmat=False)
        if major == _HDF5_VERSION:
            import h5py

            with h5py.File(path, "r") as file:
                return _channels(path, from_hdf5(file))
        Collector().reserve(max(path.stat().st_size // 8, _declared_values(path)), "its last variable")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", matlab.MatReadWarning)  # every object is named "None"
            variables = matlab.loadmat(str(path), appendmat=False)
        return _channels(path, {name: from_numpy(data) for name, data in variables.items() if name[:2] != "__"})


def _channels(path: Path, variables: dict[str, Any]) -> list[Channel]:
    """Return the channels of a tree. If its objects cannot be read, each says why, and the other variables remain."""
    if has_objects(variables):
        Collector().reserve(path.stat().st_size // 8, "its objects")
        try:
            variables = _merged(variables, load_with_objects(path))
        except Exception as error:  # the format of objects is undocumented, so mat-io may fail in many ways
            cause = str(error) if isinstance(error, PwhkitError) else f"It cannot be decoded ({error!r})."
            why = f"it is a MATLAB object, such as a table. {cause} Or save its columns as plain vectors"
            variables = _explained(variables, Unreadable(why))
    found = Collector()
    gather(found, variables)
    return found.channels


def _merged(plain: Any, decoded: Any) -> Any:
    """Return the decoded tree with the plain one's arrays, so that they have the same names with and without mat-io."""
    if isinstance(plain, dict) and isinstance(decoded, dict):
        return {name: _merged(plain.get(name), value) for name, value in decoded.items()}
    return plain if isinstance(plain, Variable) else decoded


def _explained(node: Any, why: Unreadable) -> Any:
    if isinstance(node, dict):
        return {name: _explained(value, why) for name, value in node.items()}
    return why if node is OBJECT else node


def _declared_values(path: Path) -> int:
    from scipy.io import whosmat

    try:
        listed = whosmat(str(path), appendmat=False)
    except TypeError:  # SciPy cannot list objects
        return 0
    return int(sum(np.prod(shape, dtype=float) for _, shape, kind in listed if kind != "sparse"))
