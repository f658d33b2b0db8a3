"""`pwhkit simulate`."""

import csv
import sys
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import pwhkit
from pwhkit._cli import data_options, suffixes, terminal
from pwhkit._disk.atomic import replacing, require_writable
from pwhkit._io.csv_text import text_cell

_ROWS_AT_A_TIME = 10_000


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: data_options.Data,
    input: data_options.Input = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    reader: data_options.Reader = None,
    initial: Annotated[
        str,
        typer.Option(metavar="START", help="rest; steady, settled on the first input; or an input level to settle on."),
    ] = "rest",
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="Write the CSV here, not to standard output.")
    ] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Run a model on an input, and write the input and the modelled output as CSV."""
    from pwhkit._io.export import data_files

    with terminal.output_diverted():
        result = pwhkit.load(model)
        system = result.system
        if out:
            require_writable(out, model, data, *data_files(result))
            suffixes.require_format(out, "CSV")
        names = system.input_name, system.output_name
        channel = data_options.load_input(data, input, samples, sample_rate, reader, defaults=names)
        for note in channel.notes:
            print(note, file=sys.stderr)
        y = result.simulate(channel, initial=_start(initial))
    columns = _columns(system, channel, y)
    if out:
        with replacing(out) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            _write_csv(file, columns)
        print(f"Wrote {len(y)} samples to {out}", file=sys.stderr)
    if as_json:
        labels = system.labels() | {"input_name": channel.name, "samples": len(y), "out": out and str(out)}
        terminal.print_json(labels if out else labels | {"u": channel.values.tolist(), "y": y.tolist()})
    elif not out:
        _write_csv(sys.stdout, columns)


def _start(text: str) -> Any:
    """Return a level as a number, and a word as it is."""
    try:
        return float(text)
    except ValueError:
        return text


def _columns(system: "pwhkit.System", channel: "pwhkit.Channel", y: "pwhkit.Array") -> list[tuple[str, "pwhkit.Array"]]:
    """Return the headings and values, so that reading the file back gives the same names, units and rate."""
    import numpy as np

    output = system.output_name + " (model)" * (system.output_name == channel.name)
    columns = [(channel.name, channel.unit, channel.values), (output, system.output_unit, y)]
    if rate := channel.sample_rate or system.sample_rate:
        columns.insert(0, ("time", "s", np.arange(len(y)) / rate))
    return [(f"{name} [{unit}]" if unit else name, values) for name, unit, values in columns]


def _write_csv(file: TextIO, headed: list[tuple[str, "pwhkit.Array"]]) -> None:
    names, columns = zip(*headed, strict=True)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(text_cell, names))
    for first in range(0, len(columns[0]), _ROWS_AT_A_TIME):
        writer.writerows(zip(*(column[first : first + _ROWS_AT_A_TIME].tolist() for column in columns), strict=True))
