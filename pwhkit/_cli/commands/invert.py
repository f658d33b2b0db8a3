"""`pwhkit invert`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, inverse_options, signal_output, terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The file that holds the wanted output.")],
    output: Annotated[str | None, typer.Option(metavar="NAME", help="The channel of the wanted output.")] = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    peak: inverse_options.Peak = None,
    initial: Annotated[
        str, typer.Option(metavar="START", help="rest, or steady: settled on the first input.")
    ] = "rest",
    out: signal_output.Out = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Find the input that makes a model give a wanted output, and write it as CSV or WAV."""
    from pwhkit._io.export import data_files
    from pwhkit._io.signal_files import write_csv

    limit = inverse_options.peak(peak)
    with terminal.output_diverted():
        result = pwhkit.load(model)
        system = result.system
        if out:
            signal_output.require_destination(out, model, data, *data_files(result))
        names = system.output_names, system.input_names  # the output is the side to read
        wanted = data_options.load_input(data, output, samples, sample_rate, reader, resample=resample, defaults=names)
        terminal.print_notes(wanted.notes)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            values = pwhkit.invert(result, wanted, peak=limit, initial=initial)  # type: ignore[arg-type]
    for warning in caught:  # they are shown, and listed in the JSON too
        warnings.warn(warning.message, stacklevel=1)
    found = pwhkit.Channel(name=system.input_name, unit=system.input_unit, values=values)
    rate = wanted.sample_rate or system.sample_rate
    if out:
        signal_output.write_file(out, [found], rate)
    if as_json:
        facts = {"samples": len(values), "out": out and str(out), "warnings": [str(item.message) for item in caught]}
        terminal.print_json(system.labels() | facts | ({} if out else {"u": signal_output.as_json(values)}))
    elif not out:
        write_csv(sys.stdout, [found], rate)
