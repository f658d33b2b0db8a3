"""Readers of instrument files."""

import pwhkit

__all__ = []


@pwhkit.hookimpl
def pwhkit_readers() -> list[type[pwhkit.Reader]]:
    return []
