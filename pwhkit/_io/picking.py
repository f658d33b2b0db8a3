"""Which of a file's signals are the input and the output."""

import re
import warnings

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._io.contents import Contents
from pwhkit._io.signal import Signal


def usable_defaults(contents: Contents, defaults: tuple[str | None, str | None]) -> tuple[str | None, str | None]:
    """Return a model's names, unless they are numbers of columns in a file that is laid out otherwise."""
    numbers = [name for name in defaults if name and name.isdigit()]
    return defaults if all(map(contents.has, numbers)) else (None, None)


def pick_one(contents: Contents, name: str | None, default: str | None, role: str) -> Signal:
    """Return the signal that is named, else the default one, else the only one."""
    if name is None and default is not None and contents.has(default):
        name = default
    if name is not None:
        return contents.find(name)
    if len(contents.signals) != 1:
        raise PwhkitError(contents.summary() + f" Name the {role} (--{role} NAME)." * bool(contents.signals))
    return contents.signals[0]


def pick_pair(
    contents: Contents, input: str | None, output: str | None, defaults: tuple[str | None, str | None]
) -> tuple[Signal, Signal, list[str]]:
    """Return a file's input and output, and a note if they had to be guessed."""
    picked = [None if name is None else contents.find(name) for name in (input, output)]
    for role, default in enumerate(defaults):
        if picked[role] is None and default is not None and contents.has(default):
            signal = contents.find(default)
            picked[role] = None if signal is picked[1 - role] else signal
    u, y = picked
    if u is not None and y is not None:
        return u, y, []
    if len(contents.signals) < 2:
        raise PwhkitError(f"{contents.summary()} An input and an output are needed: they may be in two files.")
    if len(contents.signals) > 2:
        raise PwhkitError(f"{contents.summary()} Name the input and the output (--input NAME --output NAME).")
    first, second = contents.signals
    if u is None and y is None:
        note = (
            f"No channels were named, so the first signal, {first.name!r}, is the input and {second.name!r} the output."
        )
        if _look_reversed(first.name, second.name):
            message = f"{note} Their names suggest the reverse: if so, name the input (--input {second.name})."
            warnings.warn(message, PwhkitWarning, stacklevel=4)
        return first, second, [note]
    return (first, second, []) if u is first or y is second else (second, first, [])


def _look_reversed(first: str, second: str) -> bool:
    numbered = [re.fullmatch(r"(\D+)(\d)", name) for name in (first, second)]
    if numbered[0] and numbered[1] and numbered[0][1] == numbered[1][1]:
        return numbered[0][2] > numbered[1][2]
    return bool(re.search(r"(?i)^y|out|resp", first) and re.search(r"(?i)^[ux]|in|stim|excit", second))
