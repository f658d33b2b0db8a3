"""`pwhkit identify`."""

import warnings
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pwhkit
from pwhkit import _defaults
from pwhkit._cli import data_options, fit_options, terminal

if TYPE_CHECKING:
    from pwhkit._io.recipe_file import Instructions

# The key of a recipe that each flag would contradict.
_EXCLUDED_BY = {"memory": "order", "order": "memory", "degrees": "nonlinearity", "nonlinearity": "degrees"}


def command(
    data: data_options.OptionalData = None,
    output_data: data_options.OutputData = None,
    also: fit_options.Also = None,
    input: data_options.Input = None,
    output: data_options.Output = None,
    samples: data_options.Samples = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    model: fit_options.Model = None,
    branches: fit_options.Branches = None,
    memory: fit_options.Memory = None,
    order: Annotated[
        str | None, typer.Option(metavar="FRONT,BACK", help="The order of each IIR filter, as in 3,3.")
    ] = None,
    delay: Annotated[
        int | None, typer.Option(metavar="N", help="A pure delay in samples; negative if the output leads.")
    ] = None,
    period: Annotated[int | None, typer.Option(metavar="N", help="The samples in one period of the input.")] = None,
    integrators: Annotated[
        int | None, typer.Option(metavar="N", help="How often the device integrates: 0, 1 or 2.")
    ] = None,
    degrees: fit_options.Degrees = None,
    nonlinearity: fit_options.Nonlinearity = None,
    estimator: fit_options.Estimator = None,
    initializer: fit_options.Initializer = None,
    backend: fit_options.Backend = None,
    structure: fit_options.Structure = None,
    refiner: fit_options.Refiner = None,
    selector: fit_options.Selector = None,
    loss: fit_options.Loss = None,
    noise_model: fit_options.NoiseModel = None,
    nuisances: fit_options.Nuisances = None,
    exclude: fit_options.Exclude = None,
    screens: fit_options.Screens = None,
    baseline: fit_options.Baseline = None,
    averager: fit_options.Averager = None,
    weights: fit_options.Weights = None,
    starts: fit_options.Starts = None,
    seed: fit_options.Seed = None,
    time_budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after about this long, with the best model so far.")
    ] = None,
    recipe: fit_options.RecipeFile = None,
    out: fit_options.ModelOut = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Identify a system from measured input and output. What is not given is chosen from the data."""
    options = fit_options.given(**locals())
    from pwhkit._io.recipe_file import ARGUMENTS, READING, Instructions, read_recipe

    flags, reading = ({key: options[key] for key in keys if key in options} for keys in (ARGUMENTS, READING))
    asked = read_recipe(recipe) if recipe else Instructions({}, {}, [], {})
    arguments = fit_options.as_arguments(_overridden(asked.arguments, flags))
    sources = [source | reading for source in _sources(asked, fit_options.record_files(data, output_data, also), data)]
    fit_options.require_model_destination(out, recipe, *(path for source in sources for path in source["paths"]))
    pwhkit.Request.from_arguments(**arguments)  # a misspelt option is found before a large file is read
    with terminal.progress():
        records = [data_options.load_record(*source.pop("paths"), **source) for source in sources]
        result = pwhkit.identify(records, **arguments)
    _warn_of_versions(asked.versions, result.recipe.versions)
    fit_options.save_and_print(result, out, as_json)


def _overridden(arguments: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Lay flags over a recipe. A flag also removes the key that would contradict it."""
    # Degrees do not contradict a polynomial.
    excluded = {_EXCLUDED_BY.get(flag) for flag, value in flags.items() if value != _defaults.POLYNOMIAL}
    return {key: value for key, value in arguments.items() if key not in excluded} | flags


def _sources(asked: "Instructions", files: list[list[Path]], data: Path | None) -> list[dict[str, Any]]:
    """Return each record's paths and reading options. DATA replaces a recipe's files, and --also adds to them."""
    sources: list[dict[str, Any]] = [{"paths": paths} for paths in files]
    if data is None:
        sources = asked.sources + sources
    elif len(asked.sources) in (1, len(sources)):
        sources = [theirs | ours for theirs, ours in zip(cycle(asked.sources), sources)]
    if not sources:
        raise pwhkit.PwhkitError("No data was named. Give a file, as in: pwhkit identify data.csv -o model.json")
    return [asked.reading | source for source in sources]


def _warn_of_versions(then: dict[str, str], now: dict[str, str]) -> None:
    changed = [f"{name} {old} (now {now[name]})" for name, old in then.items() if now.get(name, old) != old]
    if changed:
        message = f"The recipe was stored with {', '.join(changed)}, so the model may differ."
        warnings.warn(message, pwhkit.PwhkitWarning, stacklevel=1)
