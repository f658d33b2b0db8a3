"""The channels of one or two files, or data frames, to a record."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pwhkit._errors import PwhkitError
from pwhkit._schema.record import Record
from pwhkit._schema.sampling.contents import Contents
from pwhkit._schema.sampling.rows import Sampled, side_by_side
from pwhkit._schema.sampling.signal import Signal
from pwhkit._schema.source import Source
from pwhkit._signals.alignment import align
from pwhkit._signals.picking import Wish, pick_both, pick_side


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
    inputs, outputs = (_one_or_all([signal.name for signal in side]) for side in (u, y))
    input_name, output_name = inputs, outputs
    if first and last and inputs == outputs and first.stem != last.stem:
        input_name, output_name = _after_file(first.stem, inputs), _after_file(last.stem, outputs)
    source = Source(
        paths=tuple(str(file.path) for file in files),
        input=inputs,
        output=outputs,
        reader=reader,
        missing_rows=aligned.missing_rows,
        **aligned.taken._asdict(),
    )
    record = Record(
        u=side_by_side(aligned.values[: len(u)]),
        y=side_by_side(aligned.values[len(u) :]),
        sample_rate=aligned.rate,
        input_name=input_name,
        output_name=output_name,
        input_unit=_one_or_all([signal.channel.unit for signal in u]),
        output_unit=_one_or_all([signal.channel.unit for signal in y]),
        source=source if first and last else None,
        notes=tuple(dict.fromkeys([*notes, *aligned.notes])),
    )
    record._first_gap = aligned.first_gap
    return record


def require_distinct(inputs: Sequence[Signal], outputs: Sequence[Signal]) -> None:
    """Refuse signals of one file that use a channel twice."""
    as_input, as_output = (Counter(part for signal in side for part in signal.parts) for side in (inputs, outputs))
    for name, count in (as_input + as_output).items():
        if name in as_input and name in as_output:
            where = f"{name!r} of {inputs[0].title}"
            raise PwhkitError(f"The input and the output are both the channel {where}. Name two channels.")
        if count > 1:
            raise PwhkitError(f"The channel {name!r} is named twice. Name each one once.")


def _one_or_all(labels: Sequence[Any]) -> Any:
    return labels[0] if len(labels) == 1 else tuple(labels)


def _after_file(stem: str, names: str | tuple[str, ...]) -> str | tuple[str, ...]:
    """Return labels for channels that have the same names in both files."""
    return stem if isinstance(names, str) else tuple(f"{stem}/{name}" for name in names)
