"""`pwhkit report`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, figure_options, suffixes, terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    data: data_options.OptionalData = None,
    output_data: data_options.OutputData = None,
    out: Annotated[Path, typer.Option("-o", "--out", metavar="FILE", help="The page to write.")] = Path("report.html"),
    input: data_options.Input = None,
    output: data_options.Output = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    options: figure_options.Options = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Write one self-contained HTML page on a model, and on its fit to DATA if that is given."""
    from pwhkit._disk.atomic import require_writable
    from pwhkit._report.page import write_report

    require_writable(out, model, data, output_data)
    suffixes.require_format(out, "HTML")
    result, record = pwhkit.load(model), None
    if data is not None:
        record = data_options.load_record_for(
            result.system, data, output_data, input, output, samples, sample_rate, reader, resample=resample
        )
    elif any(option is not None for option in (input, output, samples, sample_rate, resample, reader, options)):
        raise pwhkit.PwhkitError("Options for reading data were given, but no data. Name the file after the model.")
    with terminal.progress():
        validation = write_report(result, out, record, model.name, figure_options.parsed(options))
    if as_json:
        scores = validation and validation.model_dump(mode="json")
        terminal.print_json({"file": str(out), "verdict": result.verdict.model_dump(mode="json"), "validation": scores})
    else:
        print((validation or result.verdict).headline, f"Wrote {out}", sep="\n")
