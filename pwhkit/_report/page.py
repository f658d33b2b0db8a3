"""The report on a model: one self-contained HTML page."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pwhkit._assess.assessed import Assessed, Subject, as_subject, system_of
from pwhkit._assess.validation import Validation
from pwhkit._disk.atomic import PathLike, as_path, require_writable, write_text
from pwhkit._display.diagram import block_diagram
from pwhkit._display.html import render
from pwhkit._display.parameter_table import parameter_table
from pwhkit._display.poles import filters_with_roots, poles_and_zeros
from pwhkit._display.responses import block_sections, blocks_figure
from pwhkit._display.subject import channels_label, has_unit_energy
from pwhkit._display.summary import family_notes, family_rows, repaired, source_text
from pwhkit._io.export import data_files
from pwhkit._model.exhibit import Exhibit
from pwhkit._pipeline.validate import validate
from pwhkit._plugin.base import blame
from pwhkit._pwh.figures.branches import branch_sections
from pwhkit._pwh.figures.kernel_maps import is_polynomial, kernels
from pwhkit._pwh.model.system import System
from pwhkit._report.output_figure import output_figure
from pwhkit._report.recipe_text import settings
from pwhkit._report.residual_figures import correlation_figure, spectrum_figure
from pwhkit._schema.record import Records
from pwhkit._signals.measured import records_for


def report(
    model: Subject, path: PathLike, data: Records | None = None, *, options: Mapping[str, Any] | None = None
) -> Path:
    """Write one HTML page on a model, which needs no other file and no network, and return its path.

    With `data`, a record or a list of them, the page also scores the model on it and plots the fit. The `options`
    are those of `validate`.
    """
    write_report(model, path, data, options=options)
    return as_path(path)


def write_report(
    model: Subject,
    path: PathLike,
    data: Records | None,
    name: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Validation | None:
    """Write the page, under the name of the model's file if it has one, and return the scores on the data."""
    model = as_subject(model)
    system = system_of(model)
    records = () if data is None else records_for(system, data)
    sources = [record.source for record in records if record.source]
    require_writable(path, *data_files(model), *(file for source in sources for file in source.paths))
    result = model if isinstance(model, Assessed) else None
    validation = validate(model, records, options=options) if records else None
    fitted = result.diagnostics if result and result.diagnostics.samples else None  # kernels alone have no samples
    assessment = validation or fitted
    logging.getLogger("pwhkit").info("Drawing the report")
    graph, branched = system.graph(), isinstance(system, System)
    sections = []
    if graph is not None:
        sections = branch_sections(system) if branched else block_sections(graph)
    outputs = range(system.ports.outputs)
    with blame(system):
        exhibits = [Exhibit(*exhibit) for exhibit in system.exhibits(result, records, validation)]
    figures = {
        "diagram": block_diagram(model),
        "sections": [blocks_figure(model, section.titles, index) for index, section in enumerate(sections)],
        "poles": poles_and_zeros(model) if filters_with_roots(system) else None,
        "kernels": kernels(model) if branched and sections else None,
        "outputs": validation and [output_figure(model, records, validation, k) for k in outputs],
        "spectra": validation and [spectrum_figure(model, records, validation, k) for k in outputs],
        "correlations": assessment and correlation_figure(assessment),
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
        blocks={node.name: node.block for node in graph.nodes} if graph else None,
        sections=sections,
        branched=branched,
        polynomial=branched and is_polynomial(system),
        unit_energy=graph and graph.filters and all(map(has_unit_energy, graph.filters.values())),
        channels_label=channels_label,
        exhibits=exhibits,
        parameters=parameter_table(model),
        own_diagram=system._defines("diagram"),
        family_rows=family_rows,
        family_notes=family_notes,
        source_text=source_text,
        repaired=repaired(result) if result else [],
        settings=settings(result.recipe) if result else {},
    )
    write_text(path, page)
    return validation
