"""Readers of instrument files."""

import pwhkit
from pwhkit_plugins.readers.delimited import Csv
from pwhkit_plugins.readers.hdf5 import Hdf5
from pwhkit_plugins.readers.lvm import Lvm
from pwhkit_plugins.readers.matlab import Matlab
from pwhkit_plugins.readers.netcdf import Netcdf
from pwhkit_plugins.readers.numpy_file import Numpy
from pwhkit_plugins.readers.octave import Octave
from pwhkit_plugins.readers.parquet import Parquet
from pwhkit_plugins.readers.sigmf import Sigmf
from pwhkit_plugins.readers.tdms import Tdms
from pwhkit_plugins.readers.uff import Uff
from pwhkit_plugins.readers.wav import Wav
from pwhkit_plugins.readers.xlsx import Xlsx

__all__ = [
    "Csv",
    "Hdf5",
    "Lvm",
    "Matlab",
    "Netcdf",
    "Numpy",
    "Octave",
    "Parquet",
    "Sigmf",
    "Tdms",
    "Uff",
    "Wav",
    "Xlsx",
]


@pwhkit.hookimpl
def pwhkit_readers() -> list[type[pwhkit.Reader]]:
    return [Csv, Matlab, Wav, Numpy, Hdf5, Netcdf, Tdms, Lvm, Xlsx, Octave, Parquet, Sigmf, Uff]
