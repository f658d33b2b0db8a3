"""The flaws that show without a model, for those who only want to know of them."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.screening import first_look
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record


def visible_flaws(records: Sequence[Record], screens: Sequence[str] = _defaults.SCREENS) -> list[Repair]:
    """Return what the screens see before any fit. One that cannot work on these records is passed over."""
    with suppress(PwhkitError):
        return list(_look(records, screens).values())
    found: dict[str, Repair] = {}
    working: list[str] = []
    for name in screens:
        with suppress(PwhkitError):
            found = _look(records, [*working, name])
            working.append(name)
    return list(found.values())


def signal_flaws(values: Array) -> list[Repair]:
    """Return the flaws of one signal, whose input is not known.

    It is screened as the output of an input that always moves. A signal that mostly holds its value, as a setpoint
    does, gets a still input, and so is never stuck.
    """
    moves = np.mean(values[1:] == values[:-1]) < 0.5
    stand_in = moves * (np.arange(len(values)) % 2.0)
    return visible_flaws([Record(u=stand_in, y=values)], _defaults.SIGNAL_SCREENS)


def _look(records: Sequence[Record], screens: Sequence[str]) -> dict[str, Repair]:
    with np.errstate(all="ignore"):
        state = first_look(records, Request.from_arguments(screens=["none", *screens]))
    return {name: repair for name, repair in state.repairs.items() if repair}
