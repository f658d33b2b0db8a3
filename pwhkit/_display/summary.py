"""Results as plain text."""

from collections.abc import Iterator, Sequence
from math import log

from pwhkit._assess.assessed import Assessed
from pwhkit._assess.text import table_lines
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._assess.validation import score_lines
from pwhkit._display.parameter_table import parameter_lines
from pwhkit._display.subject import channels_label
from pwhkit._fitting.refinement import Candidate, FamilyScore, Search
from pwhkit._model.model import Model
from pwhkit._schema.source import Source
from pwhkit._schema.verdict import Finding, bullet

_MOST_CANDIDATES = 10


def result_text(result: Assessed) -> str:
    """Return the verdict, the fit, the model, the search and the data."""
    facts = result.diagnostics
    notes = (*facts.notes, *facts.search.notes)
    sections = [
        [str(result.verdict)],
        [
            f"Fit on {facts.samples} training samples" if facts.samples else "Fit to the kernels",
            *score_lines(facts, result.system.output_units, result.system.output_names),
        ],
        [system_text(result.system, result.uncertainty)],
        parameter_lines(result),
        _families(facts.search.families),
        _candidates(facts.search.candidates),
        [*(f"Data: {source_text(source)}" for source in result.recipe.data), *_search(facts.search)],
        ["Notes", *(bullet(note, "-") for note in notes)] if notes else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def repaired(result: Assessed) -> list[Finding]:
    """Return the findings of the flaws that the fit dealt with, and that raise no doubt."""
    checks = [repair.get("check") for repair in result.recipe.repairs]
    return [finding for finding in result.verdict.findings if finding.check in checks and not finding.doubtful]


def system_text(system: Model, uncertainty: Uncertainty | None = None) -> str:
    """Return a line on the whole model, and a table of its parts."""
    rate = f" at {system.sample_rate:.10g} Hz" if system.sample_rate else ""
    count = system.parameter_count
    source, target = map(channels_label, (system.input_names, system.output_names))
    facts = [system.describe(), f"{count} parameter{'s' * (count != 1)}"]
    if graph := system.graph():
        facts.append(f"offset {graph.offset:.4g}")
    if system._shift:
        facts.append(f"delay {system.delay}")
    header, *rows = system.table_with_errors(uncertainty) if uncertainty else system.table()
    return "\n".join(
        [f"Model from {source} to {target}{rate}: {', '.join(facts)}", *(table_lines(header, rows) if rows else [])]
    )


def source_text(source: Source) -> str:
    """Return the files, channels and samples that a record was read from."""
    sides = (("input", source.input), ("output", source.output))
    channels = [f"{role} {name if isinstance(name, str) else ' and '.join(name)}" for role, name in sides if name]
    channels += [f"resampled at {source.resample:.10g} Hz"] if source.resample else []
    samples = ["samples {}:{}".format(*source.samples)] if source.samples else []
    return ", ".join([" and ".join(source.paths), *channels, *samples])


def _search(search: Search) -> Iterator[str]:
    if search.estimator:
        yield f"Estimator: {search.estimator}, for kernels of degree {', '.join(map(str, search.kernel_degrees))}"
    if search.stopped_by:
        yield f"The search was ended by the {search.stopped_by}. This is the best model found until then."


def family_rows(families: Sequence[FamilyScore]) -> list[tuple[str, ...]]:
    """Return a heading, and a row for each family that gave a model."""
    rows = [
        ("*" * f.chosen, f.name, f.description, str(f.parameter_count), f"{f.rmse:.4g}", f"{f.score:.4f}")
        for f in families
        if f.score is not None
    ]
    return [("", "family", "model", "parameters", "held-out RMSE", "score"), *rows]


def family_notes(families: Sequence[FamilyScore]) -> list[str]:
    """Return why families gave no model, and what else there is to say of them."""
    return [f"{family.name}: {family.declined or family.note}" for family in families if family.declined or family.note]


def _families(families: Sequence[FamilyScore]) -> list[str]:
    header, *rows = family_rows(families)
    table = table_lines(header, rows) if rows else []
    notes = [bullet(note, "-") for note in family_notes(families)]
    return ["Families tried (* chosen; a lower score is better)", *table, *notes] if families else []


def _candidates(candidates: Sequence[Candidate]) -> list[str]:
    """Return the candidates in the order tried; of a long list, the chosen one and the best on the most samples."""
    # Lengths that differ only by a transient count as the same.
    ranked = sorted(candidates, key=lambda item: (not item.chosen, -round(log(item.samples)), item.score))
    shown = set(map(id, ranked[:_MOST_CANDIDATES]))
    rows = [
        ("*" * c.chosen, c.description, str(c.parameter_count), str(c.samples), f"{c.rmse:.4g}", f"{c.score:.6g}")
        for c in candidates
        if id(c) in shown
    ]
    part = f"the best {len(rows)} of {len(candidates)}; " * (len(rows) < len(candidates))
    header = ("", "model", "parameters", "samples", "RMSE", "score")
    title = f"Candidates in the order tried ({part}* chosen; a lower score is better)"
    return [title, *table_lines(header, rows)] if rows else []
