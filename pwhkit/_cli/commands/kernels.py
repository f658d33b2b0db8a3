"""`pwhkit kernels`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, fit_options, suffixes, terminal
from pwhkit._disk.atomic import require_writable


def command(
    data: data_options.Data,
    output_data: data_options.OutputData = None,
    also: fit_options.Also = None,
    input: data_options.Input = None,
    output: data_options.Output = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    *,
    memory: Annotated[
        str, typer.Option(metavar="N", help="The kernels' largest lag. FRONT,BACK stands for the sum of the two.")
    ],
    degrees: fit_options.Degrees,
    estimator: fit_options.Estimator = None,
    out: Annotated[Path, typer.Option("-o", "--out", metavar="FILE", help="Write the kernels here, as netCDF.")],
    as_json: terminal.JsonFlag = False,
) -> None:
    """Estimate Volterra kernels, for `pwhkit decompose` or another tool."""
    arguments = fit_options.as_arguments(fit_options.given(memory=memory, degrees=degrees, estimator=estimator))
    if isinstance(lags := arguments["memory"], tuple) and len(lags) == 2 and min(lags) >= 0:
        arguments["memory"] = sum(lags)
    files = fit_options.record_files(data, output_data, also)
    require_writable(out, *(path for paths in files for path in paths), *pwhkit.registry().files)
    suffixes.require_format(out, "netCDF")
    reading = fit_options.given(
        input=input, output=output, samples=samples, sample_rate=sample_rate, resample=resample, reader=reader
    )
    with terminal.progress():
        records = [data_options.load_record(first, next(iter(rest), None), **reading) for first, *rest in files]
        dataset = pwhkit.estimate_kernels(records, **arguments)
    pwhkit.save_kernels(dataset, out)
    found = pwhkit.KernelSet.from_dataset(dataset)
    notes = [note for record in records for note in record.notes]
    norms = {f"h{degree}": float((found.kernels[degree] ** 2).sum() ** 0.5) for degree in found.degrees}
    if as_json:
        facts = found.model_dump(include={"estimator", "samples", "noise_variance", "offset", "sample_rate"})
        sizes = {"memory": found.memory, "degrees": found.degrees, "norms": norms}
        terminal.print_json({"out": str(out), **sizes, **facts, "notes": notes})
    else:
        print(f"Kernels of memory {found.memory}, estimated by {found.estimator} from {found.samples} samples.")
        print(f"Input {records[0].input_name!r}, output {records[0].output_name!r}.", *notes, sep="\n")
        if found.noise_variance is not None:
            print(f"Noise variance: {found.noise_variance:.4g}")
        terminal.print_table(("kernel", "norm"), [(name, f"{norm:.4g}") for name, norm in norms.items()])
    print(f"Wrote {out}", file=sys.stderr)
