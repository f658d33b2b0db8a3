"""The channels of one or two files, or data frames, to a record."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record, Source
from pwhkit._signals.alignment import Sampled, align
from pwhkit._signals.contents import Contents
from pwhkit._signals.picking import Wish, pick_both, pick_side
from pwhkit._signals.signal import Signal


def assembled(
    files: Sequence[Contents], wishes: tuple[Wish, Wish], sampled: Sampled, reader: dict[str, Any] | None = None
) -> Record:
    """Return the record in one file, or in the input's and the output's. `reader` is the user's, for its source."""
    input, output = wishes
    if len(files) == 1:
        u, y, notes = pick_both(files[0], input, output)
    else:
        (u, notes), (y, more) = pick_side(files[0], input), pick_side(files[1], output)
        notes += more
    first, last = files[0].path, files[-1].path
    is_one_file = len(files) == 1 or bool(first and last and first.samefile(last))
    require_distinct(u, y if is_one_file else ())
    require_distinct((), y)

    aligned = align([*u, *y], sampled)
    names = [_each([signal.name for signal in side]) for side in (u, y)]
    labels = list(names)
    if first and last and names[0] == names[1] and first.stem != last.stem:
        labels = [_after_file(first.stem, names[0]), _after_file(last.stem, names[1])]
    source = Source(
        paths=tuple(str(file.path) for file in files),
        input=names[0],
        output=names[1],
        reader=reader,
        missing_rows=aligned.missing_rows,
        **aligned.taken._asdict(),
    )
    record = Record(
        u=side_by_side(aligned.values[: len(u)]),
        y=side_by_side(aligned.values[len(u) :]),
        sample_rate=aligned.rate,
        input_name=labels[0],
        output_name=labels[1],
        input_unit=_each([signal.channel.unit for signal in u]),
        output_unit=_each([signal.channel.unit for signal in y]),
        source=source if first and last else None,
        notes=tuple(dict.fromkeys([*notes, *aligned.notes])),
    )
    record._first_gap = aligned.first_gap
    return record


def require_distinct(inputs: Sequence[Signal], outputs: Sequence[Signal]) -> None:
    """Refuse signals of one file that use a channel twice."""
    sides = [Counter(part for signal in side for part in signal.parts) for side in (inputs, outputs)]
    for name, count in (sides[0] + sides[1]).items():
        if name in sides[0] and name in sides[1]:
            where = f"{name!r} of {inputs[0].title}"
            raise PwhkitError(f"The input and the output are both the channel {where}. Name two channels.")
        if count > 1:
            raise PwhkitError(f"The channel {name!r} is named twice. Name each one once.")


def side_by_side(columns: Sequence[Array]) -> Array:
    """Return channels as one signal."""
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _each(labels: Sequence[Any]) -> Any:
    return labels[0] if len(labels) == 1 else tuple(labels)


def _after_file(stem: str, names: str | tuple[str, ...]) -> str | tuple[str, ...]:
    """Return labels for channels that have the same names in both files."""
    return stem if isinstance(names, str) else tuple(f"{stem}/{name}" for name in names)
