"""The table of parameters, for the summary, the report and notebooks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import ceil, isnan, log10
from typing import NamedTuple

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._assess.estimates import Estimate, estimates
from pwhkit._assess.text import table_lines
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity, can_rescale
from pwhkit._schema.verdict import bullet

MOST_ROWS = 24  # about a screen
_USUAL_DIGITS, _MOST_DIGITS = 6, 10
_LAST_INDEX = re.compile(r"[\[(][^\[(]*[\])]$")


class ParameterTable(NamedTuple):
    """A heading and rows of text, and what a reader must know of them."""

    rows: list[tuple[str, ...]]
    notes: list[str]


def parameter_table(model: Subject, most: int | None = None) -> ParameterTable:
    """Return all parameters, or at `most` so many. Standard errors are there if the model has an uncertainty."""
    system = system_of(model)
    uncertainty = model.uncertainty if isinstance(model, Assessed) else None
    every = estimates(system, uncertainty)
    shown = _abridged(every, most or len(every))
    notes = _scale_notes(system) if isinstance(model, Assessed) else []
    if uncertainty and (count := uncertainty.undetermined):
        notes.append(
            f"The data leave {count} combination{'s' * (count > 1)} of the parameters open. The standard errors hold "
            "for the values shown only once that is fixed, so other values may fit as well."
        )
    if uncertainty and any(getattr(system, "held_entries", {}).values()):
        notes.append("Entries that are not fitted fix the form and the coordinates, in which these errors hold.")
    if uncertainty and (free := system.parameter_count) < len(every):
        notes.append(f"Of the model's {len(every)} values, {free} are free and count as parameters.")
    if len(shown) < len(every):
        notes.append(f"These are {len(shown)} of {len(every)}. The report and result.parameter_table() have all.")
    rows = [("parameter", "value", "standard error"), *map(_cells, shown)]
    return ParameterTable([row[: 3 if uncertainty else 2] for row in rows] if shown else [], notes)


def parameter_lines(model: Subject) -> list[str]:
    """Return the abridged table as plain text."""
    rows, notes = parameter_table(model, MOST_ROWS)
    if not rows:
        return []
    signed = [(name, value if value.startswith("-") else f" {value}", *rest) for name, value, *rest in rows]
    return ["Parameters", *table_lines(signed[0], signed[1:]), *(bullet(note, "-") for note in notes)]


def _abridged(every: Sequence[Estimate], most: int) -> list[Estimate]:
    """Shorten the longest arrays first, so that single numbers, which tend to have a meaning, are kept."""
    seen: dict[str, int] = defaultdict(int)
    depths = []
    for estimate in every:
        name = estimate.name.removesuffix(".real").removesuffix(".imag")
        array = _LAST_INDEX.sub("", name)
        depths.append(seen[array] // (1 if name == estimate.name else 2))  # the two parts of a number stay together
        seen[array] += 1
    kept = sorted(range(len(every)), key=depths.__getitem__)[:most]
    return [every[place] for place in sorted(kept)]


def _cells(estimate: Estimate) -> tuple[str, ...]:
    """Give the value enough digits to reach the first two of its error."""
    name, value, error = estimate
    needed = ceil(log10(abs(value)) - log10(error)) + 2 if value and error > 0 else 0
    digits = min(max(needed, _USUAL_DIGITS), _MOST_DIGITS)
    return name, f"{value:z.{digits}g}", _error_text(error)


def _error_text(error: float) -> str:
    if isnan(error):
        return "unknown"
    return f"{error:.2g}" if error else "held"


def _scale_notes(system: Model) -> list[str]:
    graph = system.graph()
    curves: dict[str, Nonlinearity] = dict(graph.nonlinearities) if graph and graph.filters else {}
    return [
        f"The values of {name!r} are in the scale of the filters beside it, and not in the data's units. "
        "With a rescaled() method, it would take over their gains."
        for name in dict.fromkeys(curve.name for curve in curves.values() if not can_rescale(curve))
    ]
