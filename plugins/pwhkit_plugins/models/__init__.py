"""Kinds of model."""

import pwhkit
from pwhkit import System

__all__ = ["System"]


@pwhkit.hookimpl
def pwhkit_models() -> list[type[pwhkit.Model]]:
    return [System]
