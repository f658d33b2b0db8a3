"""The arguments and options with which every command names its data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pwhkit
from pwhkit._cli import terminal

if TYPE_CHECKING:
    from pwhkit._signals.picking import Names

_DATA = typer.Argument(metavar="DATA", help="The data file. `pwhkit inspect DATA` shows what it holds.")
Data = Annotated[Path, _DATA]
OptionalData = Annotated[Path | None, _DATA]
OutputData = Annotated[
    Path | None, typer.Argument(metavar="OUTPUT_DATA", help="The output's file, if DATA holds only the input.")
]
Input = Annotated[
    str | None,
    typer.Option("--input", metavar="NAME", help="The input channel; A,B for several; I+jQ for a complex one."),
]
Output = Annotated[str | None, typer.Option("--output", metavar="NAME", help="The output channel, or channels.")]
Samples = Annotated[
    str | None,
    typer.Option("--samples", metavar="START:STOP", help="Use these samples, counted from 0 and without STOP."),
]
SampleRate = Annotated[
    float | None, typer.Option("--sample-rate", metavar="HZ", help="Samples per second, in place of the file's.")
]
Resample = Annotated[
    float | None, typer.Option("--resample", metavar="HZ", help="Interpolate the signals at this new, fixed rate.")
]
Reader = Annotated[
    str | None,
    typer.Option("--reader", metavar="NAME", help="The reader and its options, as in csv:decimal=comma."),
]


def load_record(
    data: Path,
    output_data: Path | None = None,
    input: "Names" = None,
    output: "Names" = None,
    samples: str | None = None,
    sample_rate: float | None = None,
    reader: str | None = None,
    *,
    resample: float | None = None,
    default_input: "Names" = None,
    default_output: "Names" = None,
) -> "pwhkit.Record":
    """Return the record that the options name. A default is used where the user names nothing and the file has it."""
    from pwhkit._io.read import read_record
    from pwhkit._schema.sampling.rows import Sampled
    from pwhkit._signals.picking import Wish

    wishes = Wish("input", input, default_input), Wish("output", output, default_output)
    return read_record(data, output_data, wishes, Sampled(samples, sample_rate, resample), reader)


def load_record_for(system: "pwhkit.Model", *options: Any, **named: Any) -> "pwhkit.Record":
    """Return `load_record`, with a model's names as the defaults, and print its notes."""
    record = load_record(*options, default_input=system.input_names, default_output=system.output_names, **named)
    terminal.print_notes(record.notes)
    return record


def load_inputs(
    data: Path,
    input: "Names" = None,
    samples: str | None = None,
    sample_rate: float | None = None,
    reader: str | None = None,
    *,
    resample: float | None = None,
    defaults: "tuple[Names, Names]" = (None, None),
) -> "list[pwhkit.Channel]":
    """Return the inputs alone, with finite `values`, and their `name`, `unit`, `sample_rate` and `notes`."""
    from pwhkit._io.read import read_inputs
    from pwhkit._schema.sampling.rows import Sampled
    from pwhkit._signals.picking import Wish

    wishes = Wish("input", input, defaults[0]), Wish("output", None, defaults[1])
    return read_inputs(data, wishes, Sampled(samples, sample_rate, resample), reader)


def load_input(data: Path, *options: Any, **named: Any) -> "pwhkit.Channel":
    """Return the one input that `load_inputs` finds."""
    first, *others = load_inputs(data, *options, **named)
    if others:
        raise pwhkit.PwhkitError(f"This takes one input channel, but {1 + len(others)} were named. Name one.")
    return first
