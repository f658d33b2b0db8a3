"""A system reduced to tables and formulas, and what else the generators of code share."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Array, Filter, Nonlinearity, System, __version__
from pwhkit_plugins.exporters.formula import PLAIN, translate


class Curve(NamedTuple):
    """A nonlinearity: an expression in v, or else polynomial pieces."""

    expression: str | None
    breaks: Array
    coefficients: Array
    """A row for each piece, in falling powers of the distance from its left break."""


def curve(function: Nonlinearity, spelling: Mapping[str, str]) -> Curve:
    """Return a nonlinearity's portable form, or raise `ValueError` with the reason that it has none."""
    if (series := function.power_series()) is not None:
        pieces: Any = [0, 1], [[series.get(degree, 0.0)] for degree in range(max(series, default=0), -1, -1)]
    elif (pieces := function.pieces()) is None:
        if (formula := function.formula()) is None:
            raise ValueError(
                "it does not say how to compute it elsewhere. Define power_series(), pieces() or formula() "
                "in its class, or identify the system with another kind"
            )
        return Curve(translate(formula, spelling), np.zeros(0), np.zeros((0, 0)))
    breaks, coefficients = (np.asarray(part, dtype=float) for part in pieces)
    if breaks.ndim != 1 or coefficients.shape[1:] != (len(breaks) - 1,) or not coefficients.size:
        raise ValueError(f"its pieces() have shapes {breaks.shape} and {coefficients.shape}, not (n + 1,) and (k, n)")
    if not (np.isfinite(breaks).all() and np.isfinite(coefficients).all() and (np.diff(breaks) >= 0).all()):
        raise ValueError("its coefficients must be finite, and its breaks finite and in rising order")
    return Curve(None, breaks, coefficients.T)


def obstacle(system: System) -> str | None:
    """Return why no code can be generated for a system, or None."""
    for number, branch in enumerate(system.branches, start=1):
        try:
            curve(branch.nonlinearity, PLAIN)
        except ValueError as error:
            return f"branch {number} holds the nonlinearity {branch.nonlinearity.kind!r}, and {error}"
    return None


def padded(block: Filter) -> tuple[Array, Array]:
    """Return a filter's b and a at one length, with a[0] = 1."""
    length = max(len(block.b), len(block.a))
    b, a = (np.pad(part / block.a[0], (0, length - len(part))) for part in (block.b, block.a))
    return b, a


def identifier(stem: str) -> str:
    """Return a file's name as ASCII letters, digits and underscores that start with a letter."""
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", letters).strip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def beside(path: Path, suffix: str) -> Path:
    """Return the path with this ending; as it is, if it has it in any letter case."""
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)


def generate(template: str, /, **values: Any) -> str:
    """Fill a file of `templates/`. Users' text must come already quoted for the language."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pwhkit_plugins.exporters"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["numbers"] = _numbers
    return environment.get_template(f"{template}.jinja").render(values, version=__version__)


def _numbers(values: Array) -> str:
    """Return numbers, in lines, with the digits that read back to the same doubles."""
    return textwrap.fill(", ".join(map(repr, np.ravel(values).tolist())), 100, break_on_hyphens=False)
