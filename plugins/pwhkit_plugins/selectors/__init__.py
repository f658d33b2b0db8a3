"""Automatic choice of a model's sizes and kinds."""

import pwhkit

__all__ = []


@pwhkit.hookimpl
def pwhkit_selectors() -> list[type[pwhkit.Selector]]:
    return []
