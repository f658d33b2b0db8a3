"""`pwhkit predistort`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import data_options, fit_options, inverse_options, terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The device's model file.")],
    data: data_options.Data,
    input: data_options.Input = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    gain: Annotated[str, typer.Option(metavar="G", help="The gain of the pair, as in 2 or 1.5+0.5j.")] = "1",
    peak: inverse_options.Peak = None,
    latency: Annotated[int | None, typer.Option(metavar="N", help="The most samples to look ahead.")] = None,
    branches: fit_options.Branches = None,
    nonlinearity: fit_options.Nonlinearity = None,
    selector: fit_options.Selector = None,
    seed: fit_options.Seed = None,
    time_budget: Annotated[float | None, typer.Option(metavar="SECONDS", help="The limit of the search.")] = None,
    out: fit_options.ModelOut = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Find the model to put in front of a device, so that the pair is a plain gain on inputs like DATA's."""
    from pwhkit._io.export import data_files

    options = fit_options.given(
        branches=branches, nonlinearity=nonlinearity, selector=selector, seed=seed, time_budget=time_budget
    )
    options |= {"gain": inverse_options.gain(gain), "peak": inverse_options.peak(peak), "latency": latency}
    device = pwhkit.load(model)
    fit_options.require_model_destination(out, model, data, *data_files(device))
    names = device.system.input_names, device.system.output_names
    channel = data_options.load_input(data, input, samples, sample_rate, reader, resample=resample, defaults=names)
    terminal.print_notes(channel.notes)
    with terminal.progress():
        result = pwhkit.predistort(device, channel, **options)
    fit_options.save_and_print(result, out, as_json)
