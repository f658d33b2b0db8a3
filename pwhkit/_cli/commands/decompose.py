"""`pwhkit decompose`."""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import fit_options, terminal

_ARGUMENTS = ("branches", "memory", "initializer", "backend", "structure", "weights", "starts", "seed")
_STARTS_SHOWN = 10


def command(
    kernels: Annotated[Path, typer.Argument(metavar="KERNELS", help="A netCDF file of h1, h2, ...")],
    branches: fit_options.Branches = None,
    memory: fit_options.Memory = None,
    initializer: fit_options.Initializer = None,
    backend: fit_options.Backend = None,
    structure: fit_options.Structure = None,
    weights: fit_options.Weights = None,
    starts: fit_options.Starts = None,
    seed: fit_options.Seed = None,
    recipe: fit_options.RecipeFile = None,
    out: fit_options.ModelOut = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Decompose Volterra kernels into branches. It needs --branches and --memory."""
    flags = fit_options.given(**locals())
    from pwhkit._io.recipe_file import read_recipe

    stored = read_recipe(recipe).arguments if recipe else {}
    options = fit_options.given(**stored) | flags
    arguments = fit_options.as_arguments({key: options[key] for key in _ARGUMENTS if key in options})
    if "branches" not in arguments or "memory" not in arguments:
        raise pwhkit.PwhkitError("The decomposition needs its sizes. Give them, as in --branches 2 --memory 10,10.")
    fit_options.require_model_destination(out, kernels, recipe)
    with terminal.progress():
        checked = pwhkit.KernelSet.from_dataset(pwhkit.load_kernels(kernels))
        found = pwhkit.decompose(checked, **arguments)
    result = found.result
    if out:
        result.save(out)
    if as_json:
        terminal.print_json(found.model_dump(mode="json"))
    else:
        _print_summary(found, result)
    fit_options.report_saving(out)


def _print_summary(found: "pwhkit.Decomposition", result: "pwhkit.Result") -> None:
    from pwhkit._display.summary import system_text

    facts = result.diagnostics
    print(f"Cost {found.cost:.4g}: the model leaves {100 - facts.fit_percent:.3g} % of the kernels' weighted norm.")
    print(f"{facts.agreeing} of {facts.starts} starts reached it. The model has not been checked on a record.\n")
    print(system_text(found.system), end="\n\n")
    ranked = sorted(enumerate(found.starts, start=1), key=lambda pair: (pair[1].cost is None, pair[1].cost))
    terminal.print_table(
        ("start", "status", "cost", "iterations"),
        [
            (number, start.status, "" if start.cost is None else f"{start.cost:.4g}", start.iterations or "")
            for number, start in ranked[:_STARTS_SHOWN]
        ],
    )
    if len(ranked) > _STARTS_SHOWN:
        print(f"and {len(ranked) - _STARTS_SHOWN} more, which --json lists")
