"""Which of a file's signals are the inputs and the outputs."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.labels import Side
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.naming import listed, words
from pwhkit._schema.sampling.signal import Signal
from pwhkit._signals.quadrature import JOINT, as_complex, pairs, with_pairs_joined

Names: TypeAlias = str | int | Sequence[str | int] | None


class Wish(NamedTuple):
    """The channels of one side, as the user names them, and as a model does."""

    side: Side
    names: Names = None
    defaults: Names = None

    @property
    def width(self) -> int:
        """How many channels are expected if none is named."""
        return len(_as_list(self.defaults)) or 1

    def pieces(self) -> list[str]:
        """Return every name that may be meant."""
        names = _as_list(self.names)
        return names + [piece for name in names for part in name.split(",") for piece in JOINT.split(part)]


def pick_side(contents: Contents, wish: Wish) -> tuple[list[Signal], list[str]]:
    """Return the signals of a file that holds one side, and notes on what was guessed."""
    if found := _named(contents, wish) or _by_default(contents, wish):
        return found, []
    found, notes = _exactly(contents, contents.signals, wish.width)
    if not found:
        remedy = f" Name the {wish.side} (--{wish.side} NAME, or A,B for several)."
        raise PwhkitError(contents.summary() + (remedy if contents.signals else ""))
    return found, notes


def pick_input(contents: Contents, input: Wish, output: Wish) -> tuple[list[Signal], list[str]]:
    """Return the inputs in a file that may hold the outputs too."""
    input, output = _usable(contents, input, output)
    if (
        input.names is None
        and not _by_default(contents, input)
        and not _exactly(contents, contents.signals, input.width)[0]
    ):
        both, notes = _exactly(contents, contents.signals, input.width + output.width)
        if both:
            return both[: input.width], [f"No channel was named, so {_first(both[: input.width])}.", *notes]
    return pick_side(contents, input)


def pick_both(contents: Contents, input: Wish, output: Wish) -> tuple[list[Signal], list[Signal], list[str]]:
    """Return a file's inputs and outputs, and notes on what was guessed."""
    input, output = _usable(contents, input, output)
    u, y = _named(contents, input), _named(contents, output)
    u = u or _unless_taken(_by_default(contents, input), y)
    y = y or _unless_taken(_by_default(contents, output), u)
    if u and y:
        return u, y, []
    taken = {part for signal in (*u, *y) for part in signal.parts}
    rest = [signal for signal in contents.signals if signal.name not in taken]
    unnamed = (0 if u else input.width) + (0 if y else output.width)
    found, notes = _exactly(contents, rest, unnamed)
    if len(contents.signals) < 2:
        raise PwhkitError(f"{contents.summary()} An input and an output are needed: they may be in two files.")
    if not found:
        raise PwhkitError(
            f"{contents.summary()} Name the input and the output (--input NAME --output NAME, or A,B for several)."
        )
    if u or y:
        return u or found, y or found, notes
    u, y = found[: input.width], found[input.width :]
    note = f"No channels were named, so {_first(u)} and {_names(y)} the output{'s' * (len(y) > 1)}."
    if len(found) == 2 and _look_reversed(u[0].name, y[0].name):
        message = f"{note} Their names suggest the reverse: if so, name the input (--input {y[0].name})."
        warnings.warn(message, PwhkitWarning, stacklevel=4)
    return u, y, [note, *notes]


def _usable(contents: Contents, *wishes: Wish) -> Sequence[Wish]:
    """Drop a model's names if they are numbers of columns in a file that is laid out otherwise."""
    numbers = [name for wish in wishes for name in _as_list(wish.defaults) if name.isdigit()]
    if all(len(contents.matching(name)) == 1 for name in numbers):
        return wishes
    return [wish._replace(defaults=[""] * wish.width) for wish in wishes]


def _named(contents: Contents, wish: Wish) -> list[Signal]:
    """Return the signals that the user names. One text may list several, with commas that are part of no name."""
    names = _split(contents, wish.names) if isinstance(wish.names, str) else _as_list(wish.names)
    if wish.names is not None and not names:
        raise PwhkitError(f"The list of {wish.side}s is empty. Name a channel.")
    return [_find(contents, name) for name in names]


def _by_default(contents: Contents, wish: Wish) -> list[Signal]:
    """Return the signals that have the model's names, or else those that the file puts on this side."""
    try:
        found = [_find(contents, name) for name in _as_list(wish.defaults)]
    except PwhkitError:
        found = []
    return found or [signal for signal in contents.signals if signal.channel.role == wish.side]


def _unless_taken(signals: list[Signal], others: Iterable[Signal]) -> list[Signal]:
    """Return the signals, or none if one shares a channel with the others."""
    taken = {part for signal in others for part in signal.parts}
    return [] if any(taken.intersection(signal.parts) for signal in signals) else signals


def _exactly(contents: Contents, signals: Sequence[Signal], count: int) -> tuple[list[Signal], list[str]]:
    """Return the signals if they are so many, perhaps once each I is joined with its Q; and else none."""
    notes = []
    if len(signals) - len(pairs(signals)) == count < len(signals):
        signals = with_pairs_joined(signals)
        notes = [f"{s.parts[0]!r} and {s.parts[1]!r} are taken for one complex signal." for s in signals if s.parts[1:]]
    if len(signals) != count:
        return [], []
    if passed := [label for label in contents.unreadable if label in contents.others]:
        message = f"{contents.title}: {passed[0]!r} is passed over, as {contents.others[passed[0]]}. Name the channels."
        warnings.warn(message, PwhkitWarning, stacklevel=5)
    return list(signals), notes


def _find(contents: Contents, name: str) -> Signal:
    """Return a signal by its name or, for a complex one, by "I+jQ" or by what the names of its parts share."""
    if len(contents.matching(name)) != 1:
        if len(parts := JOINT.split(name)) == 2:
            return as_complex(*map(contents.find, parts))
        if words(name) and (pair := pairs(contents.signals).get(tuple(words(name)))):
            return as_complex(*pair)
    return contents.find(name)


def _split(contents: Contents, text: str) -> list[str]:
    """Split a text at its commas, keeping together the longest stretches that the file has as names."""
    pieces, names = text.split(","), []
    while pieces:
        stretches = (",".join(pieces[:length]) for length in range(len(pieces), 1, -1))
        known = (name for name in stretches if contents.knows(name) or all(map(contents.knows, JOINT.split(name))))
        names.append(next(known, pieces[0]))
        del pieces[: names[-1].count(",") + 1]
    return names


def _as_list(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in names] if isinstance(names, Iterable) and not isinstance(names, str) else [str(names)]


def _names(signals: Sequence[Signal]) -> str:
    return listed([signal.name for signal in signals])


def _first(inputs: Sequence[Signal]) -> str:
    if len(inputs) == 1:
        return f"the first signal, {_names(inputs)}, is the input"
    return f"the first signals, {_names(inputs)}, are the inputs"


def _look_reversed(first: str, second: str) -> bool:
    """Return whether names such as "CH2" and "CH1", or "out" and "in", suggest that the output comes first."""
    one, other = (re.fullmatch(r"(?P<stem>\D+)(?P<number>\d)", name) for name in (first, second))
    if one and other and one["stem"] == other["stem"]:
        return one["number"] > other["number"]
    return bool(re.search(r"(?i)^y|out|resp", first) and re.search(r"(?i)^[ux]|in|stim|excit", second))
