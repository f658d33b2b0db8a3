"""Readers of instrument files."""

import pwhkit
from pwhkit_plugins.readers.delimited import Csv
from pwhkit_plugins.readers.matlab import Matlab

__all__ = ["Csv", "Matlab"]


@pwhkit.hookimpl
def pwhkit_readers() -> list[type[pwhkit.Reader]]:
    return [Csv, Matlab]
