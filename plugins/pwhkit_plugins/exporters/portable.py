"""A model reduced to tables and formulas, and what else the generators of code share."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Array, DeclinedError, Exporter, Filter, Graph, Model, Node, Nonlinearity, System, __version__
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
        # One piece from 0, which continues outwards.
        pieces: Any = [0, 1], [[series.get(degree, 0.0)] for degree in range(max(series, default=0), -1, -1)]
    elif (pieces := function.pieces()) is None:
        if (formula := function.formula()) is None:
            raise ValueError(
                "it does not say how to compute it elsewhere. Define power_series(), pieces() or formula() "
                "in its class, or identify the model with another kind"
            )
        return Curve(translate(formula, spelling), np.zeros(0), np.zeros((0, 0)))
    breaks, coefficients = (np.asarray(part, dtype=float) for part in pieces)
    if breaks.ndim != 1 or coefficients.shape[1:] != (len(breaks) - 1,) or not coefficients.size:
        raise ValueError(f"its pieces() have shapes {breaks.shape} and {coefficients.shape}, not (n + 1,) and (k, n)")
    if not (np.isfinite(breaks).all() and np.isfinite(coefficients).all() and (np.diff(breaks) >= 0).all()):
        raise ValueError("its coefficients must be finite, and its breaks finite and in rising order")
    return Curve(None, breaks, coefficients.T)


class Section(NamedTuple):
    """A filter: a pure delay, and then b / a, at one length and with a[0] = 1."""

    delay: int
    b: Array
    a: Array
    integrates: bool
    """Whether it has a pole at z = 1. It then has no steady state, and settles at rest with an output of zero."""


def section(block: Filter) -> Section:
    """Return a filter's portable form."""
    length = max(len(block.taps), len(block.a))
    b, a = (np.pad(part / block.a[0], (0, length - len(part))) for part in (block.taps, block.a))
    return Section(block.delay, b, a, bool(block.integrators))


def whole_graph(model: Model) -> Graph:
    """Return a model's graph, with a positive delay that lies outside it as a first block, "delay"."""
    if (graph := model.graph()) is None and model.ports.is_complex:
        raise DeclinedError(
            f"The model {model.name!r} has complex signals, and this exporter cannot write it. Run it in Python "
            "with pwhkit.Simulator. Baseband models and their predistorters can be exported to 'c' and 'matlab'."
        )
    if graph is None:
        raise DeclinedError(
            f"The model {model.name!r} is known only by its simulation, so it has no blocks to write. Define wiring() "
            "in its class, in place of simulate() or run(), or run it in Python with pwhkit.Simulator."
        )
    if model.delay <= 0 or isinstance(model, System):
        return graph

    def rewired(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple("delay" if name == "u" else name for name in names)

    first = Node("delay", Filter.from_taps([1.0], delay=model.delay), ("u",))
    nodes = (node._replace(inputs=rewired(node.inputs)) for node in graph.nodes)
    return Graph((first, *nodes), rewired(graph.outputs), graph.offset)


def latency(model: Model) -> int:
    """Return the samples by which a model looks ahead, and by which code that runs live must lag."""
    return max(-model.delay, 0)


class Step(NamedTuple):
    """A block in generated code. Block n writes the signal xn, and is either a filter or a curve."""

    name: str
    drive: str
    """Its input, such as "u + x2"."""
    filter: Section | None
    curve: Curve | None


def program(model: Model, spelling: Mapping[str, str]) -> dict[str, Any]:
    """Return what every template needs: the `steps`, the `output` as a sum of signals, and the `latency`."""
    graph = whole_graph(model)
    signals = {"u": "u"} | {node.name: f"x{number}" for number, node in enumerate(graph.nodes, start=1)}
    steps = []
    for name, block, inputs in graph.nodes:
        forms = (section(block), None) if isinstance(block, Filter) else (None, curve(block, spelling))
        steps.append(Step(name, " + ".join(signals[source] for source in inputs), *forms))
    output = [signals[source] for source in graph.outputs]
    return {"model": model, "steps": steps, "output": output, "offset": graph.offset, "latency": latency(model)}


class CodeExporter(Exporter):
    """Writes any model that has a graph, and whose nonlinearities have a portable form."""

    any_model = True

    def declines(self, system: Model) -> str | None:
        try:
            functions = whole_graph(system).nonlinearities
        except DeclinedError as error:
            return str(error).replace("The", "the", 1)
        return unportable(system, functions)


def unportable(model: Model, functions: Mapping[str, Nonlinearity]) -> str | None:
    """Return why one of a model's nonlinearities, given by their paths, cannot be written as code, or None."""
    for path, function in functions.items():
        try:
            curve(function, PLAIN)
        except ValueError as error:
            return f"{model.label(path)} is of the kind {function.kind!r}, and {error}"
    return None


def text_labels(model: Model) -> dict[str, str | list[str]]:
    """Return `input_name` and its like or, for several channels, the lists `input_names` and so on."""
    keys = [key for key in model.labels() if key != "sample_rate"]
    if model.ports.inputs == model.ports.outputs == 1:
        return {key: getattr(model, key) or "" for key in keys}
    return {f"{key}s": [text or "" for text in getattr(model, f"{key}s")] for key in keys}


def identifier(stem: str) -> str:
    """Return a file's name as ASCII letters, digits and underscores that start with a letter."""
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", letters).strip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def beside(path: Path, suffix: str) -> Path:
    """Return the path with this ending; as it is, if it has it in any letter case."""
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)


def generate(template: str, package: str = "pwhkit_plugins.exporters", /, **values: Any) -> str:
    """Fill a file of a package's `templates/`, which may import the exporters' own.

    Users' text must come already quoted for the language.
    """
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (package, "pwhkit_plugins.exporters")]),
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
