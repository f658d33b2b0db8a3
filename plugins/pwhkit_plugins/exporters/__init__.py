"""Exporters to other tools."""

import pwhkit

__all__ = []


@pwhkit.hookimpl
def pwhkit_exporters() -> list[type[pwhkit.Exporter]]:
    return []
