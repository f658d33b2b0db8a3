"""Exporters to other tools."""

import pwhkit
from pwhkit_plugins.exporters.c import C
from pwhkit_plugins.exporters.matlab import Matlab
from pwhkit_plugins.exporters.python_control import Control

__all__ = ["C", "Control", "Matlab"]


@pwhkit.hookimpl
def pwhkit_exporters() -> list[type[pwhkit.Exporter]]:
    return [C, Control, Matlab]
