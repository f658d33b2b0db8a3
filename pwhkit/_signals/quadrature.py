"""Complex signals that are stored as two real channels."""

import re
from collections.abc import Sequence

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.sampling.naming import words
from pwhkit._schema.sampling.signal import Signal

JOINT = re.compile(r"\s*\+\s*1?j\s*\*?\s*")
"""What stands between the two names in "I+jQ"."""
_PARTNERS = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature"}


def as_complex(real: Signal, imaginary: Signal) -> Signal:
    """Return the signal real + j imaginary."""
    first, second = real.channel, imaginary.channel
    if np.iscomplexobj(first.values) or np.iscomplexobj(second.values) or real.name == imaginary.name:
        raise PwhkitError(f"{real.name!r} and {imaginary.name!r} are not two real channels. Name an I and a Q.")
    if (
        len(first.values) != len(second.values)
        or first.unit != second.unit
        or real.timing().rate != imaginary.timing().rate
    ):
        raise PwhkitError(
            f"{real.title}: {real.name!r} and {imaginary.name!r} differ in length, unit or rate, so they cannot be "
            "the parts of one complex signal. Name an I and a Q that were sampled together."
        )
    values = first.values.astype(complex)
    values.imag = second.values
    name, notes = f"{real.name}+j{imaginary.name}", (*first.notes, *second.notes)
    channel = first.replace(
        name=name,
        values=values,
        faults=second.faults | first.faults,
        problem=first.problem or second.problem,
        notes=notes,
    )
    return real._replace(name=name, channel=channel, parts=(real.name, imaginary.name))


def pairs(signals: Sequence[Signal]) -> dict[tuple[str, ...], tuple[Signal, Signal]]:
    """Return the signals whose names differ only as I and Q do, or Re and Im, under the words that they share."""
    by_words = {_words(signal.name): signal for signal in signals if not np.iscomplexobj(signal.channel.values)}
    found = {}
    for name, signal in by_words.items():
        for place, word in enumerate(name):
            before, after = name[:place], name[place + 1 :]
            if partner := by_words.get((*before, _PARTNERS.get(word, ""), *after)):
                found[before + after] = signal, partner
    return found


def with_pairs_joined(signals: Sequence[Signal]) -> list[Signal]:
    """Return the signals, with each I and its Q as one."""
    partners = {real.name: imaginary for real, imaginary in pairs(signals).values()}
    taken = {imaginary.name for imaginary in partners.values()}
    return [
        as_complex(signal, partners[signal.name]) if signal.name in partners else signal
        for signal in signals
        if signal.name not in taken
    ]


def _words(name: str) -> tuple[str, ...]:
    """Return the words of a name, with the I and the Q of "Iin" and "Qout" as words of their own."""
    found = words(re.sub(r"\b([IQiq])(in|out)", r"\1 \2", name))
    return tuple("imag" if word == "imaginary" else word for word in found)
