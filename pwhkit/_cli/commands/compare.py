"""`pwhkit compare`."""

import shutil
import sys
from contextlib import nullcontext, suppress
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pwhkit
from pwhkit import _defaults
from pwhkit._cli import data_options, fit_options, terminal

if TYPE_CHECKING:
    from pwhkit._study.ranking import Ranking

_COLUMN_GAP = 3  # characters, in a printed table


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def command(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="DATA", help="Your own data or kernel file, in place of random systems."),
    ] = None,
    output_data: data_options.OutputData = None,
    study: Annotated[
        Path | None, _option("FILE", "Take the study from a TOML file. Flags override it.", "--study")
    ] = None,
    estimators: Annotated[
        list[str] | None, _option("NAME,...", "The estimators. Default: one that suits each record.")
    ] = None,
    initializers: Annotated[
        list[str] | None,
        _option("NAME,...", f"The initializers, each as NAME[:OPTION=VALUE]. Default: {_defaults.INITIALIZER}."),
    ] = None,
    backends: Annotated[
        list[str] | None,
        _option("NAME,...", f"The backends. FIRST+SECOND runs two in turn. Default: {_defaults.BACKEND}."),
    ] = None,
    starters: Annotated[
        list[str] | None, _option("NAME,...", "Rank these starters on DATA, in place of initializers.")
    ] = None,
    selectors: Annotated[
        list[str] | None,
        _option("NAME,...", "The searches that follow the starters. Default: their family's, at the least effort."),
    ] = None,
    structure: fit_options.Structure = None,
    weights: fit_options.Weights = None,
    systems: Annotated[int | None, _option("N", "The number of random systems. Default: 10.")] = None,
    starts: Annotated[int | None, _option("N", "The starts on each system. Default: each initializer's own.")] = None,
    snr_db: Annotated[str | None, _option("DB,...", "Noise levels to sweep; inf is no noise. Default: 10.")] = None,
    samples: Annotated[
        str | None, _option("N,...", "Record lengths to sweep. Default: 10000. With DATA, a range START:STOP.")
    ] = None,
    memory: Annotated[
        list[str] | None, _option("FRONT,BACK", "The filters' largest lags. Repeat it to sweep. Default: 10,10.")
    ] = None,
    branches: Annotated[str | None, _option("N,...", "Numbers of branches to sweep. Default: 2.")] = None,
    degrees: fit_options.Degrees = None,
    filters: Annotated[str | None, _option("KIND", "exponential (the default), resonant or dense.")] = None,
    excitation: Annotated[
        str | None,
        _option("KIND", "white (the default), uniform, binary, held-binary, coloured, band-limited or multisine."),
    ] = None,
    seed: fit_options.Seed = None,
    timeout: Annotated[float | None, _option("SECONDS", "A run that takes longer has failed. Default: 300.")] = None,
    also: fit_options.Also = None,
    input: data_options.Input = None,
    output: data_options.Output = None,
    sample_rate: data_options.SampleRate = None,
    resample: data_options.Resample = None,
    reader: data_options.Reader = None,
    workers: Annotated[int | None, _option("N", "Local worker processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask scheduler.")] = None,
    out: Annotated[
        Path | None, _option("FOLDER", "Store runs and the report here. The same command resumes.", "-o", "--out")
    ] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Compare estimators, initializers and backends on random systems, or these or starters on your own data."""
    options = fit_options.given(**locals())
    from pwhkit._study.compare import run_study

    if study is None and output_data is None and data is not None and data.suffix.lower() == ".toml":
        study, data = data, None
    files = fit_options.record_files(data, output_data, also)
    reading = fit_options.given(input=input, output=output, sample_rate=sample_rate, resample=resample, reader=reader)
    if reading and not files:
        raise pwhkit.PwhkitError(f"--{next(iter(reading)).replace('_', '-')} is for reading DATA, and none was named.")
    if files and samples is not None:
        reading["samples"] = options.pop("samples")
    fields = _fields({name: value for name, value in options.items() if name in pwhkit.Study.model_fields})
    own = _own_data(files, reading) if files else None
    try:
        with nullcontext() if sys.stderr.isatty() else terminal.progress():  # on a terminal the study draws a bar
            _, ranking = run_study(study, own, out, workers, scheduler, fields)
    except KeyboardInterrupt:
        if out:
            print(f"Interrupted. Finished runs are in {out}, and the same command resumes.", file=sys.stderr)
        raise
    if as_json:
        terminal.print_json({"out": out and str(out), **_as_json(ranking)})
    else:
        _print(ranking)
    saved = f"Wrote {out / 'report.html'}" if out else "Nothing was saved. For the report, add -o study."
    print(saved, file=sys.stderr)


def _fields(options: dict[str, Any]) -> dict[str, Any]:
    """Return the flags as the fields of a study, which turns the words of a sweep into numbers."""
    memory = [fit_options.as_arguments({"memory": text})["memory"] for text in options.pop("memory", ())]
    fields = fit_options.as_arguments(options)
    if memory:
        fields["memory"] = [(lags, lags) if isinstance(lags, int) else lags for lags in memory]
    for role in {"estimators", "initializers", "backends", "starters", "selectors"} & fields.keys():
        fields[role] = ",".join(fields[role])
    for sweep in {"snr_db", "samples", "branches"} & fields.keys():
        words = (word.strip() for word in fields[sweep].split(","))
        fields[sweep] = [None if word.lower() in ("inf", "none") else word for word in words]
    return fields


def _own_data(files: list[list[Path]], reading: dict[str, Any]) -> Any:
    """Return kernels if the one file holds them, and else records."""
    if len(files) == len(files[0]) == 1 and not reading:
        with suppress(pwhkit.PwhkitError):
            return pwhkit.load_kernels(files[0][0])
    records = [data_options.load_record(first, next(iter(rest), None), **reading) for first, *rest in files]
    terminal.print_notes(note for record in records for note in record.notes)
    return records


def _print(ranking: "Ranking") -> None:
    from pwhkit._study import ranking_text

    print(ranking_text.description(ranking), end="\n\n")
    terminal.print_table(*_fitted(*ranking_text.table(ranking)))
    for sweep in ranking.sweeps:
        print()
        terminal.print_table(*ranking_text.sweep_table(ranking, sweep))
    if caveat := ranking_text.caveat(ranking):
        print(f"\n{caveat}")


def _fitted(header: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Leave out the lesser columns that a narrow terminal would have to fold."""
    columns = {title: cells for title, *cells in zip(header, *rows, strict=True)}
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else inf
    for lesser in ("output error", "param. error", "runs", "s/success", "solved"):
        widths = [max(map(len, [title, *cells])) for title, cells in columns.items()]
        if sum(widths) + _COLUMN_GAP * (len(widths) - 1) > room:
            columns.pop(lesser, None)
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _as_json(ranking: "Ranking") -> dict[str, Any]:
    from pwhkit._study.design import SWEEPS

    def plain(row: dict[str, Any]) -> dict[str, Any]:
        known = (None if isinstance(value, float) and not isfinite(value) else value for value in row.values())
        return dict(zip(map(ranking.manifest.title, row), known, strict=True))

    return {
        "study": ranking.manifest.settings(),
        "ranking": [plain(row._asdict()) for row in ranking.overall.values()],
        "summary": [plain(dict(zip(SWEEPS, setting, strict=True)) | row._asdict()) for setting, row in ranking.each()],
    }
