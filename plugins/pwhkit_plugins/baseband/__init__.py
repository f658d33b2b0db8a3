"""Radio-frequency devices at complex baseband: the model, its selector and its baselines."""

import pwhkit
from pwhkit_plugins.baseband.baselines import ComplexFir, GeneralizedMemoryPolynomial, MemoryPolynomial
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.selector import BasebandSelector
from pwhkit_plugins.baseband.taps import Taps

__all__ = [
    "Baseband",
    "BasebandSelector",
    "ComplexFir",
    "Envelope",
    "EnvelopeBranch",
    "GeneralizedMemoryPolynomial",
    "MemoryPolynomial",
    "Taps",
]


@pwhkit.hookimpl
def pwhkit_models() -> list[type[pwhkit.Model]]:
    return [Baseband]


@pwhkit.hookimpl
def pwhkit_selectors() -> list[type[pwhkit.Selector]]:
    return [BasebandSelector]


@pwhkit.hookimpl
def pwhkit_baselines() -> list[type[pwhkit.Baseline]]:
    return [ComplexFir, MemoryPolynomial, GeneralizedMemoryPolynomial]  # the first is the default for complex records
