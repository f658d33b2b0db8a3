"""`pwhkit simulate`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import pwhkit
from pwhkit._cli import data_options, signal_output, terminal


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    data: data_options.Data,
    input: data_options.Input = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    initial: Annotated[
        str,
        typer.Option(metavar="START", help="rest; steady, settled on the first input; or an input level to settle on."),
    ] = "rest",
    out: signal_output.Out = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Run a model on an input. Write the input and the modelled output as CSV, or the output alone as WAV."""
    from pwhkit._io.export import data_files
    from pwhkit._io.signal_files import write_csv

    with terminal.output_diverted():
        result = pwhkit.load(model)
        system = result.system
        if out:
            signal_output.require_destination(out, model, data, *data_files(result))
        names = system.input_names, system.output_names
        inputs = data_options.load_inputs(data, input, samples, sample_rate, reader, resample=resample, defaults=names)
        terminal.print_notes(inputs[0].notes)
        y = result.simulate(_checked_input(system, inputs), initial=_start(initial))
        outputs = _outputs(system, inputs, y)
    rate, count = inputs[0].sample_rate or system.sample_rate, len(inputs[0].values)
    if out:
        signal_output.write_file(out, outputs, rate, beside=inputs)
    if as_json:
        name = inputs[0].name if len(inputs) == 1 else [channel.name for channel in inputs]
        labels = system.labels() | {"input_name": name, "samples": count, "out": out and str(out)}
        terminal.print_json(labels if out else labels | {"u": _as_json(inputs), "y": _as_json(outputs)})
    elif not out:
        write_csv(sys.stdout, inputs + outputs, rate)


def _start(text: str) -> Any:
    """Return a level as a number, one for each input as a list, and a word as it is."""
    try:
        levels = [float(level) for level in text.split(",")]
    except ValueError:
        return text
    return levels[0] if len(levels) == 1 else levels


def _checked_input(system: "pwhkit.Model", inputs: list["pwhkit.Channel"]) -> "pwhkit.Array":
    """Return the inputs as one signal, with a warning if their rate or a unit is not the model's."""
    from pwhkit._assess.ranges import rate_warnings, unit_warnings
    from pwhkit._schema.sampling.rows import side_by_side

    if len(inputs) != system.ports.inputs:
        raise pwhkit.PwhkitError(
            f"The model has {system.ports}, but {len(inputs)} were named. Name each (--input A,B)."
        )
    units = tuple(channel.unit for channel in inputs)
    stated = system.model_copy(update={"input_unit": units if len(units) > 1 else units[0], "output_unit": None})
    for message in rate_warnings(system, inputs[0].sample_rate) + unit_warnings(system, [stated]):
        warnings.warn(message, pwhkit.PwhkitWarning, stacklevel=1)
    return side_by_side([channel.values for channel in inputs])


def _outputs(system: "pwhkit.Model", inputs: list["pwhkit.Channel"], y: "pwhkit.Array") -> list["pwhkit.Channel"]:
    """Return the simulated channels, under names that the inputs do not have."""
    taken = {channel.name for channel in inputs}
    # A complex name is written as two columns, and both of them get the mark.
    names = [name.replace("+j", " (model)+j") + " (model)" if name in taken else name for name in system.output_names]
    return [
        pwhkit.Channel(name=name, unit=unit, values=values)
        for name, unit, values in zip(names, system.output_units, y.reshape(len(y), -1).T, strict=True)
    ]


def _as_json(channels: list["pwhkit.Channel"]) -> Any:
    from pwhkit._schema.sampling.rows import side_by_side

    return signal_output.as_json(side_by_side([channel.values for channel in channels]))
