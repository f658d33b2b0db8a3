"""A study's standings in words and tables, for the terminal, notebooks and the report."""

from collections import Counter
from itertools import compress
from math import inf, isfinite, isnan
from typing import Any

import numpy as np

from pwhkit._study.ranking import Ranking, Standing
from pwhkit._study.success import succeeded
from pwhkit._study.tables import sweep_values


def faults(ranking: Ranking) -> list[tuple[str, str, int, str]]:
    """Return who failed or declined, which of the two, in how many runs, and why: an entry for each main reason."""
    found: dict[tuple[str, str], dict[str, int]] = {}
    for contender in ranking.overall:
        for status in ("failed", "declined"):
            messages = ranking.of(contender, "message")[ranking.of(contender, "status") == status].tolist()
            if messages:
                ((reason, _),) = Counter(messages).most_common(1)
                found.setdefault((status, reason), {})[ranking.name(contender)] = len(messages)
    return [(_some(list(runs)), status, sum(runs.values()), reason) for (status, reason), runs in found.items()]


def caveat(ranking: Ranking) -> str:
    """Return a sentence on the runs that found the optimum and still do not succeed; empty if there are none."""
    optimal = succeeded(ranking.arrays["cost"], ranking.arrays["reference_cost"], 0.0)
    count = int(np.sum(optimal & (ranking.arrays["counted"] == 0)))
    if not count:
        return ""
    return (
        f"In {count:,} run{'s' * (count > 1)} the search found the optimum, but the kernels were too poor to give "
        "the true output. Try more samples, less noise, a richer input or another estimator."
    )


def description(ranking: Ranking) -> str:
    """Return what was run, on what, in a sentence."""
    study, data, values = ranking.manifest.study, ranking.manifest.data, sweep_values(ranking.manifest)

    def listed(sweep: str, unit: str = "") -> str:
        words = [value_text(value) + unit * (value != np.inf) for value in values[sweep]]
        words = [f"({word})" for word in words] if sweep == "memory" else words
        return _joined(words, "or")

    branches = f"{listed('branches')} branch{'es' * (study.branches != (1,))}"
    model = f"{branches}, memory {listed('memory')}, degrees {_joined(list(map(str, study.degrees)), 'and')}"
    runs = f"{sum(row.runs for row in ranking.overall.values()):,} runs"
    if data is not None and ranking.manifest.of_starters:
        return f"{runs} of starters on your own records, of {data.samples:,} samples."
    if data is not None:
        return f"{runs} on your own {data.kind}: {model}."
    return (
        f"{runs} on {study.systems} random system{'s' * (study.systems > 1)} with {study.filters} filters: "
        f"{model}; {listed('samples')} samples of {study.excitation} input at {listed('snr_db', ' dB')}."
    )


def table(ranking: Ranking) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the ranked table, as text."""
    manifest, roles = ranking.manifest, ["initializer", "backend"]
    if len(manifest.labels.estimator) > 1:
        roles.insert(0, "estimator")
    standings = list(ranking.overall.values())
    counts = [name for name in ("failed", "declined") if any(getattr(row, name) for row in standings)]
    shown = dict.fromkeys(("success", "95 % CI", "solved", "s/start", "s/success"), True)
    shown["param. error"] = not manifest.of_starters  # starters' models have no common form
    shown["output error"] = manifest.of_starters or "estimator" in roles  # on the same kernels, it follows the cost
    rows = [
        [
            str(rank),
            *(getattr(row, role) for role in roles),
            str(row.runs),
            *compress(_figures(row), shown.values()),
            *(str(getattr(row, name)) for name in counts),
        ]
        for rank, row in enumerate(standings, start=1)
    ]
    return ["#", *map(manifest.title, roles), "runs", *compress(shown, shown.values()), *counts], rows


def sweep_table(ranking: Ranking, sweep: str) -> tuple[list[str], list[list[str]]]:
    """Return the success per start along one sweep, as text."""
    rows = [[ranking.name(contender), *map(_success, ranking.along(sweep, contender))] for contender in ranking.overall]
    return [sweep, *map(value_text, ranking.sweeps[sweep])], rows


def value_text(value: Any) -> str:
    """Return a swept value in words."""
    if value == inf:
        return "no noise"
    return f"{value:g}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    """Return a share as a whole percentage, which is 0 or 100 only if it is exactly that."""
    is_nearly = 0 < share < 0.005 or 0.995 <= share < 1
    return f"{100 * share:.1f}" if is_nearly else f"{100 * share:.0f}"


def _joined(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]}, {names[1]} and {len(names) - 2} more"


def _success(row: Standing) -> str:
    rate, interval, *_ = _figures(row)
    return rate if interval == "-" else f"{rate} {interval}"


def _figures(row: Standing) -> list[str]:
    if row.declined == row.runs or isnan(row.success_rate):
        return ["declined", *"------"]
    return [
        f"{percent(row.success_rate)} %",
        f"({100 * row.success_low:.0f}-{100 * row.success_high:.0f})",
        f"{row.solved}/{row.problems}",
        *(f"{value:.3g}" if isfinite(value) else "-" for value in (row.seconds, row.seconds_per_success)),
        *(f"{value:.2g}" if isfinite(value) else "-" for value in (row.parameter_error, row.output_error)),
    ]
