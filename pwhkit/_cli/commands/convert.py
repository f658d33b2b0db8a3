"""`pwhkit convert`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, fit_options, terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: data_options.Data,
    rate: Annotated[float, typer.Option("--to-rate", metavar="HZ", help="The new model's sample rate.")],
    look_ahead: Annotated[
        int, typer.Option(metavar="N", help="Let each filter look ahead by so many samples, for a smaller error.")
    ] = 0,
    input: data_options.Input = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    out: fit_options.ModelOut = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Convert a model to another sample rate, and state the error on an input like that in DATA."""
    from pwhkit._io.export import data_files
    from pwhkit._schema.sampling.rows import side_by_side

    result = pwhkit.load(model)
    fit_options.require_model_destination(out, model, data, *data_files(result))
    names = result.system.input_names, result.system.output_names
    inputs = data_options.load_inputs(data, input, samples, sample_rate, reader, resample=resample, defaults=names)
    terminal.print_notes(inputs[0].notes)
    u = side_by_side([channel.values for channel in inputs])
    with terminal.progress():
        typical = pwhkit.Record(u=u, y=u, sample_rate=inputs[0].sample_rate)
        conversion = pwhkit.convert_rate(result, rate, typical, look_ahead=look_ahead)
    if out:
        conversion.save(out)
    if as_json:
        terminal.print_json(conversion.model_dump(mode="json", exclude={"result"}))
    else:
        print(conversion)
    fit_options.report_saving(out)
