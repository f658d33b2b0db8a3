"""`pwhkit validate`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, figure_options, terminal

_SKIP_HELP = (
    "Leave the first N samples unscored, and estimate the initial state from them; 0 starts from rest. "
    "By default, the model's memory."
)


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: data_options.Data,
    output_data: data_options.OutputData = None,
    input: data_options.Input = None,
    output: data_options.Output = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    skip: Annotated[int | None, typer.Option(metavar="N", help=_SKIP_HELP)] = None,
    options: figure_options.Options = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Score a model on other data, beside a linear model, and test its residual."""
    result = pwhkit.load(model)
    record = data_options.load_record_for(
        result.system, data, output_data, input, output, samples, sample_rate, reader, resample=resample
    )
    validation = pwhkit.validate(result, record, skip=skip, options=figure_options.parsed(options))
    if as_json:
        terminal.print_json(validation.model_dump(mode="json"))
    else:
        print(validation.summary())
