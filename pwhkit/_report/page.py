"""The report on a model: one self-contained HTML page."""

import json
import logging
from pathlib import Path
from typing import Any

from pwhkit._assess.assessed import Assessed, Subject, as_subject, system_of
from pwhkit._assess.validation import Validation
from pwhkit._disk.atomic import PathLike, as_path, require_writable, write_text
from pwhkit._display.diagram import block_diagram
from pwhkit._display.html import render
from pwhkit._display.subject import channel_label
from pwhkit._display.summary import source_text
from pwhkit._io.export import data_files
from pwhkit._pipeline.validate import validate
from pwhkit._report import fit
from pwhkit._report.kernel_maps import is_polynomial, kernels
from pwhkit._report.responses import branch
from pwhkit._schema.filter import Filter
from pwhkit._schema.recipe import Recipe
from pwhkit._schema.record import Records, as_records


def report(model: Subject, path: PathLike, data: Records | None = None) -> Path:
    """Write one HTML page on a model, which needs no other file and no network, and return its path.

    With `data`, a record or a list of them, the page also scores the model on it and plots the fit.
    """
    write_report(model, path, data)
    return as_path(path)


def write_report(model: Subject, path: PathLike, data: Records | None, name: str | None = None) -> Validation | None:
    """Write the page, under the name of the model's file if it has one, and return the scores on the data."""
    model = as_subject(model)
    system, records = system_of(model), () if data is None else as_records(data)
    sources = [record.source for record in records if record.source]
    require_writable(path, *data_files(model), *(file for source in sources for file in source.paths))
    result = model if isinstance(model, Assessed) else None
    validation = validate(model, records) if records else None
    fitted = result.diagnostics if result and result.diagnostics.samples else None  # kernels alone have no samples
    assessment = validation or fitted
    logging.getLogger("pwhkit").info("Drawing the report")
    figures = {
        "diagram": block_diagram(model),
        "branches": [branch(model, index) for index in range(len(system.branches))],
        "kernels": kernels(model) if system.branches else None,
        "output": validation and fit.output_figure(model, records, validation),
        "spectrum": validation and fit.spectrum_figure(model, records, validation),
        "correlations": assessment and fit.correlation_figure(assessment),
    }
    page = render(
        "model.html",
        name=name,
        system=system,
        result=result,
        validation=validation,
        fitted=fitted,
        assessment=assessment,
        sources=sources,
        figures=figures,
        polynomial=is_polynomial(system),
        channel_label=channel_label,
        filter_text=Filter.describe,
        source_text=source_text,
        settings=_settings(result.recipe) if result else {},
    )
    write_text(path, page)
    return validation


def _settings(recipe: Recipe) -> dict[str, str]:
    """Return what was asked for, as text. What was left to be chosen is left out."""
    arguments = recipe.model_dump(mode="json", exclude={"data", "versions"})
    return {key: _setting(value) for key, value in arguments.items() if value is not None or key == "refiner"}


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    if isinstance(value, dict) and "name" in value:
        options = [
            f"{key} = {json.dumps(item, ensure_ascii=False):.200}" for key, item in value.items() if key != "name"
        ]
        return f"{value['name']} ({', '.join(options)})" if options else str(value["name"])
    return "none" if value is None else str(value)
