"""Results and validations as plain text."""

import textwrap
from collections.abc import Iterator, Sequence
from math import log

from pwhkit._assess.validation import Assessment, Validation
from pwhkit._fitting.refinement import Candidate, Search
from pwhkit._pipeline.result import Result
from pwhkit._pwh.model.system import System
from pwhkit._report.subject import channel_label
from pwhkit._schema.filter import Filter
from pwhkit._schema.record import Source

_WIDTH, _MOST_CANDIDATES = 100, 10
_TESTS = {
    "whiteness": ("Whiteness", "white", "coloured"),
    "input_correlation": ("Input correlation", "none found", "structure is left"),
    "nonlinear_correlation": ("Nonlinear correlation", "none found", "structure is left"),
}


def result_text(result: Result) -> str:
    """Return the verdict, the fit, the branches, the search and the data."""
    verdict, facts = result.verdict, result.diagnostics
    notes = (*facts.notes, *facts.search.notes)
    sections = [
        [verdict.headline, *(_item(str(item), "!" if item.doubtful else "-") for item in verdict.findings)],
        [
            f"Fit on {facts.samples} training samples" if facts.samples else "Fit to the kernels",
            *_scores(facts, result.system.output_unit),
        ],
        [system_text(result.system)],
        _candidates(facts.search.candidates),
        [*(f"Data: {source_text(source)}" for source in result.recipe.data), *_search(facts.search)],
        ["Notes", *(_item(note, "-") for note in notes)] if notes else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def system_text(system: System) -> str:
    """Return a line on the whole system, and a table of its branches."""
    count, rate = len(system.branches), f" at {system.sample_rate:g} Hz" if system.sample_rate else ""
    source, target = map(channel_label, (system.input_name, system.output_name))
    title = (
        f"Model from {source} to {target}{rate}: {count} branch{'es' * (count != 1)}, "
        f"{system.parameter_count} parameter{'s' * (system.parameter_count != 1)}, offset {system.offset:.4g}"
    )
    rows = [
        (str(number), filter_text(branch.front), branch.nonlinearity.describe(), filter_text(branch.back))
        for number, branch in enumerate(system.branches, start=1)
    ]
    return "\n".join(
        [title, *(_table(("branch", "front filter", "nonlinearity", "back filter"), rows) if rows else [])]
    )


def validation_text(validation: Validation) -> str:
    """Return the scores, the residual tests and the warnings."""
    lines = [f"Free run on {validation.samples} samples, after {validation.skip} unscored"]
    rows = []
    for name, (title, passed, failed) in _TESTS.items():
        test = getattr(validation, name)
        outcome = (
            ("too few samples", "") if test is None else (passed if test.passed else failed, f"{test.p_value:.2g}")
        )
        rows.append((title, *outcome))
    lines += [*_scores(validation, validation.output_unit), "", *_table(("residual test", "outcome", "p"), rows)]
    if validation.warnings:
        lines += ["", *(_item(message, "!") for message in validation.warnings)]
    return "\n".join(lines)


def _scores(facts: Assessment, unit: str | None) -> list[str]:
    rows = [
        (name, f"{score.rmse:.4g} {unit or ''}".strip(), f"{score.fit_percent:z.2f} %", f"{score.nmse_db:z.1f} dB")
        for name, score in (("this model", facts), ("linear model", facts.linear))
        if score is not None
    ]
    return _table(("", "RMSE", "fit", "NMSE"), rows)


def filter_text(block: Filter) -> str:
    """Return a filter's kind, size and delay."""
    size = f"FIR, memory {len(block.b) - 1}" if block.is_fir else f"IIR, order {len(block.a) - 1}"
    return size + (f", delay {block.delay}" if block.delay else "")


def source_text(source: Source) -> str:
    """Return the files, channels and samples that a record was read from."""
    channels = (f"{role} {name}" for role, name in (("input", source.input), ("output", source.output)) if name)
    samples = ["samples {}:{}".format(*source.samples)] if source.samples else []
    return ", ".join([" and ".join(source.paths), *channels, *samples])


def _search(search: Search) -> Iterator[str]:
    if search.estimator:
        yield f"Estimator: {search.estimator}, for kernels of degree {', '.join(map(str, search.kernel_degrees))}"
    if search.stopped_by:
        yield f"The search was ended by the {search.stopped_by}. This is the best model found until then."


def _candidates(candidates: Sequence[Candidate]) -> list[str]:
    """Return the candidates in the order tried; of a long list, the chosen one and the best on the most samples."""
    ranked = sorted(candidates, key=lambda item: (not item.chosen, -round(log(item.samples)), item.score))
    shown = set(map(id, ranked[:_MOST_CANDIDATES]))
    rows = [
        ("*" * c.chosen, c.description, str(c.parameter_count), str(c.samples), f"{c.rmse:.4g}", f"{c.score:.6g}")
        for c in candidates
        if id(c) in shown
    ]
    part = f"the best {len(rows)} of {len(candidates)}; " * (len(rows) < len(candidates))
    header = ("", "model", "parameters", "samples", "RMSE", "score")
    return [f"Candidates tried ({part}* chosen; a lower score is better)", *_table(header, rows)] if rows else []


def _item(text: str, mark: str) -> str:
    """Wrap between sentences where they fit, so that a phrase can be searched for."""
    lines: list[str] = []
    for sentence in text.replace(". ", ".\n").splitlines():
        if lines and len(lines[-1]) + len(sentence) < _WIDTH - 4:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return f"  {mark} " + "\n    ".join(lines)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]
