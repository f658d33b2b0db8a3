"""The arguments and options with which every command names its data."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit

_DATA = typer.Argument(metavar="DATA", help="The data file. `pwhkit inspect DATA` shows what it holds.")
Data = Annotated[Path, _DATA]
OptionalData = Annotated[Path | None, _DATA]
OutputData = Annotated[
    Path | None, typer.Argument(metavar="OUTPUT_DATA", help="The output's file, if DATA holds only the input.")
]
Input = Annotated[str | None, typer.Option("--input", metavar="NAME", help="The input channel.")]
Output = Annotated[str | None, typer.Option("--output", metavar="NAME", help="The output channel.")]
Samples = Annotated[
    str | None,
    typer.Option("--samples", metavar="START:STOP", help="Use these samples, counted from 0 and without STOP."),
]
SampleRate = Annotated[
    float | None, typer.Option("--sample-rate", metavar="HZ", help="Samples per second, in place of the file's.")
]
Reader = Annotated[
    str | None,
    typer.Option("--reader", metavar="NAME", help="The reader and its options, as in csv:decimal=comma."),
]


def load_record(
    data: Path,
    output_data: Path | None = None,
    input: str | None = None,
    output: str | None = None,
    samples: str | None = None,
    sample_rate: float | None = None,
    reader: str | None = None,
    *,
    default_input: str | None = None,
    default_output: str | None = None,
) -> "pwhkit.Record":
    """Return the record that the options name. A default is used where the user names nothing and the file has it."""
    from pwhkit._io.read import read_record

    return read_record(
        data, output_data, (input, output), (default_input, default_output), samples, sample_rate, reader
    )


def load_input(
    data: Path,
    input: str | None = None,
    samples: str | None = None,
    sample_rate: float | None = None,
    reader: str | None = None,
    *,
    defaults: tuple[str | None, str | None] = (None, None),
) -> "pwhkit.Channel":
    """Return the input alone, with finite `values`, and its `name`, `unit`, `sample_rate` and `notes`."""
    from pwhkit._io.read import read_input

    return read_input(data, input, defaults, samples, sample_rate, reader)
