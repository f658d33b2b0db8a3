"""`pwhkit simulate`."""

import csv
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import pwhkit
from pwhkit._cli import data_options, terminal
from pwhkit._io.atomic import replacing, require_writable
from pwhkit._io.csv_text import text_cell

_ROWS_AT_A_TIME = 10_000


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: data_options.Data,
    input: data_options.Input = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    reader: data_options.Reader = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="Write the CSV here, not to standard output.")
    ] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Run a model on an input, from rest, and write the input and the modelled output as CSV."""
    from pwhkit._io.export import data_files

    result = pwhkit.load(model)
    system = result.system
    if out:
        require_writable(out, model, data, *data_files(result))
    channel = data_options.load_input(data, input, samples, sample_rate, reader, default_input=system.input_name)
    for note in channel.notes:
        print(note, file=sys.stderr)
    y = _simulated(result, channel)
    names = [channel.name, system.output_name + " (model)" * (system.output_name == channel.name)]
    if out:
        with replacing(out) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            _write_csv(file, names, channel.values, y)
        print(f"Wrote {len(y)} samples to {out}", file=sys.stderr)
    if as_json:
        labels = system.labels() | {"input_name": channel.name, "samples": len(y), "out": out and str(out)}
        terminal.print_json(labels if out else labels | {"u": channel.values.tolist(), "y": y.tolist()})
    elif not out:
        _write_csv(sys.stdout, names, channel.values, y)


def _simulated(result: "pwhkit.Result", channel: "pwhkit.Channel") -> "pwhkit.Array":
    import numpy as np

    from pwhkit._assess.ranges import excursions, rate_warnings

    with np.errstate(all="ignore"):
        y = result.system.simulate(channel.values)
    if not np.isfinite(y).all():
        raise pwhkit.PwhkitError(
            f"The model's output overflows at sample {np.argmin(np.isfinite(y))}. Check the input's unit and range."
        )
    outside = excursions(result.system, [channel.values], result.diagnostics)[1]
    for message in (*rate_warnings(result.system, channel.sample_rate), *outside):
        warnings.warn(message, pwhkit.PwhkitWarning, stacklevel=1)
    return y


def _write_csv(file: TextIO, names: list[str], *columns: Any) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(text_cell, names))
    for first in range(0, len(columns[0]), _ROWS_AT_A_TIME):
        writer.writerows(zip(*(column[first : first + _ROWS_AT_A_TIME].tolist() for column in columns), strict=True))
