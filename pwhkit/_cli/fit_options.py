"""The options that the fitting commands share, and their text as Python arguments."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import pwhkit
from pwhkit import _defaults
from pwhkit._cli import suffixes, terminal
from pwhkit._disk.atomic import PathLike, require_writable


def _plugin(role: str, default: str, more: str = "") -> Any:
    return typer.Option(
        f"--{role}", metavar="NAME", help=f"The {role}, as NAME[:OPTION=VALUE].{more} Default: {default}."
    )


Also = Annotated[
    list[str] | None,
    typer.Option("--also", metavar="DATA[,OUTPUT_DATA]", help="Another record of the same system. Repeatable."),
]
Branches = Annotated[int | None, typer.Option("--branches", metavar="N", help="The number of branches.")]
Memory = Annotated[
    str | None, typer.Option("--memory", metavar="FRONT,BACK", help="The largest lag of each FIR filter, as in 10,10.")
]
Degrees = Annotated[str | None, typer.Option("--degrees", metavar="D,...", help="The polynomial degrees, as in 2,3.")]
Nonlinearity = Annotated[str | None, _plugin("nonlinearity", "chosen from the data")]
Estimator = Annotated[str | None, _plugin("estimator", "one that suits the data")]
Initializer = Annotated[str | None, _plugin("initializer", _defaults.INITIALIZER)]
Backend = Annotated[str | None, _plugin("backend", _defaults.BACKEND, " FIRST+SECOND runs two in turn.")]
Structure = Annotated[str | None, _plugin("structure", _defaults.STRUCTURE)]
Refiner = Annotated[str | None, _plugin("refiner", _defaults.REFINER, " none gives the paper's method alone.")]
Selector = Annotated[str | None, _plugin("selector", _defaults.SELECTOR)]
Model = Annotated[
    str | None, _plugin("model", _defaults.MODEL, " any tries every family. Options are the values to start from.")
]
Loss = Annotated[str | None, _plugin("loss", "least squares")]
NoiseModel = Annotated[str | None, _plugin("noise-model", "none in the fit")]
Nuisances = Annotated[
    list[str] | None,
    typer.Option(
        "--nuisances", metavar="NAME", help="A term such as drift:degree=3, fitted beside the model. Repeatable."
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option("--exclude", metavar="[RECORD:]START:STOP", help="Samples not to score, counted from 0. Repeatable."),
]
Screens = Annotated[
    list[str] | None,
    typer.Option(
        "--screens",
        metavar="NAME",
        help="no-NAME turns a check for flaws off, none all, and NAME adds one. Repeatable.",
    ),
]
Baseline = Annotated[str | None, _plugin("baseline", _defaults.BASELINE)]
Averager = Annotated[str | None, _plugin("averager", _defaults.AVERAGER, " none fits every period.")]
Weights = Annotated[
    str | None, typer.Option("--weights", metavar="D=W,...", help="Each degree's weight in the cost, as in 2=1,3=0.5.")
]
Starts = Annotated[int | None, typer.Option("--starts", metavar="N", help="The most starts of the decomposition.")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The random seed. Default: 0.")]
RecipeFile = Annotated[
    Path | None,
    typer.Option("--recipe", metavar="FILE", help="Take options from a TOML file or a model file. Flags override it."),
]
ModelOut = Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE", help="Write the model here.")]


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}


def as_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Return options as the Python functions take them. Those check the values."""
    arguments = dict(options)
    for name, example in (("memory", "10,10"), ("order", "3,3"), ("degrees", "1,2,3")):
        if isinstance(text := options.get(name), str):
            arguments[name] = _integers(name, text, example)
    if isinstance(text := options.get("weights"), str):
        arguments["weights"] = _weights(text)
    if str(options.get("refiner", "")).lower() in ("none", "false"):
        arguments["refiner"] = None
    return arguments


def record_files(data: Path | None, output_data: Path | None, also: list[str] | None) -> list[list[Path]]:
    """Return the one or two files of each record."""
    records = [[path for path in (data, output_data) if path]] if data else []
    for text in also or ():
        paths = [text] if Path(text).exists() else text.split(",")
        if len(paths) > 2:
            raise pwhkit.PwhkitError(f"--also takes DATA or DATA,OUTPUT_DATA, not {text!r}. Repeat it for each record.")
        records.append([Path(path) for path in paths])
    return records


def require_model_destination(out: Path | None, *sources: PathLike | None) -> None:
    """Refuse, before the work begins, a model file that cannot be written or would replace a source or a plugin."""
    if out:
        require_writable(out, *sources, *pwhkit.registry().files)
        suffixes.require_format(out, "JSON")


def report_saving(out: Path | None) -> None:
    """Say where the model went."""
    sys.stdout.flush()
    print(f"Wrote {out}" if out else "The model was not saved. To keep it, add -o model.json.", file=sys.stderr)


def _integers(name: str, text: str, example: str) -> int | tuple[int, ...]:
    try:
        numbers = tuple(int(item) for item in re.split(r"\s*,\s*|\s+", text.strip("()[], ")))
    except ValueError:
        raise pwhkit.PwhkitError(f"The {name} must be whole numbers, as in {example}, not {text!r}.") from None
    return numbers[0] if len(numbers) == 1 else numbers


def _weights(text: str) -> dict[int, float]:
    try:
        return {int(degree): float(weight) for degree, weight in (re.split("[=:]", item) for item in text.split(","))}
    except ValueError:
        raise pwhkit.PwhkitError(f"The weights must be DEGREE=WEIGHT pairs, as in 2=1,3=0.5, not {text!r}.") from None


def save_and_print(result: "pwhkit.Result", out: Path | None, as_json: bool) -> None:
    """End a command that has fitted a model."""
    if out:
        result.save(out)
    if as_json:
        terminal.print_json(result.model_dump(mode="json", exclude={"uncertainty"}))
    else:
        print(result.summary())
    report_saving(out)
