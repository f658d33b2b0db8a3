"""What the figures need to know of a model: where its curves matter, and how to label them."""

from collections.abc import Sequence
from math import floor, log10

import numpy as np

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._model.graph import INPUT, Graph, Node
from pwhkit._model.model import Model
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter

_LONGEST_SHOWN = 20_000  # lags of a response that does not die away
_FEWEST_SHOWN = 10  # lags of an IIR filter's response
_LEAD_IN, _SHORTEST_LEAD_IN = 0.2, 5  # what is shown of a delay: a share of the response, and so many lags at least
_USUAL_RANGE = 3.0  # standard deviations
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def reach(block: Filter, energy: float = 0.9999) -> int:
    """Return the lag by which an impulse response has spent this share of its energy, integrators aside."""
    block = block.without_integrators()
    length = min(block.memory(), block.delay + _LONGEST_SHOWN) + 1
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable filter is shown until it overflows
        spent = np.cumsum(np.square(block.impulse_response(length)))
    spent = spent[np.isfinite(spent)]
    return int(np.searchsorted(spent, energy * spent[-1]))


def shown_lags(block: Filter) -> range:
    """Return an FIR filter's lags, or an IIR filter's until it has died away. A long delay is left out."""
    stop = len(block.b) if block.is_fir else max(reach(block), block.delay + _FEWEST_SHOWN) + 1
    if block.is_fir and np.count_nonzero(block.b) == 1:
        stop += _SHORTEST_LEAD_IN  # without zeros after it, the lone tap of a pure delay would be drawn as a ramp
    lead_in = max(int(_LEAD_IN * (stop - block.delay)), _SHORTEST_LEAD_IN)
    return range(max(block.delay - lead_in, 0), stop)


def shown_taps(block: Filter) -> Array:
    """Return the impulse response at `shown_lags`."""
    lags = shown_lags(block)
    return block.impulse_response(lags.stop)[lags.start :]


def inner_range(model: Subject, path: str) -> tuple[float, float]:
    """Return the range of a nonlinearity's input: as in fitting, or else about ±3 σ for a white input of variance 1."""
    graph = system_of(model).graph()
    fitted = model.diagnostics.nonlinearity_ranges if isinstance(model, Assessed) else ()
    low, high = dict(zip(graph.nonlinearities, fitted, strict=False)).get(path, (0.0, 0.0))
    if low < high:
        return low, high
    extents = {}

    def step(node: Node, extent: float) -> float:
        extents[node.name] = extent if 0 < extent < np.inf else 1.0
        if isinstance(node.block, Filter):
            return extent * float(np.linalg.norm(shown_taps(node.block)))
        return float(np.abs(node.block(np.linspace(-1, 1, 21) * extents[node.name])).max())

    with np.errstate(all="ignore"):
        graph.propagate(_USUAL_RANGE, step)
    return -extents[path], extents[path]


def has_unit_energy(block: Filter | Nonlinearity) -> bool:
    """Return whether a block is a filter that is scaled to leave the power of a white signal as it is."""
    if not isinstance(block, Filter) or not block.is_stable:
        return False
    return bool(np.isclose(np.linalg.norm(block.impulse_response()), 1.0))


def curve_units(model: Model, graph: Graph, path: str) -> tuple[str | None, str | None]:
    """Return the units of a nonlinearity's input and output: the data's, unless a block between changes the scale."""
    nodes = {node.name: node for node in graph.nodes}

    def from_input(name: str) -> bool:
        sources = nodes[name].inputs
        return all(s == INPUT or (has_unit_energy(nodes[s].block) and from_input(s)) for s in sources)

    def to_output(name: str) -> bool:
        readers = (node for node in graph.nodes if name in node.inputs)
        return name in graph.outputs or any(has_unit_energy(node.block) and to_output(node.name) for node in readers)

    return model.input_unit if from_input(path) else None, model.output_unit if to_output(path) else None


def channel_label(name: str) -> str:
    """Return a signal's name for a title or an axis, where a bare number would say nothing."""
    return f"channel {name}" if name.isdigit() else name


def channels_label(names: Sequence[str]) -> str:
    """Return the names of all inputs, or of all outputs."""
    return ", ".join(map(channel_label, names))


def with_unit(name: str, unit: str | None) -> str:
    """Return an axis label such as "level (V)"."""
    return f"{name} ({unit})" if unit else name


def time_axis(samples: Array, sample_rate: float | None) -> tuple[Array, str]:
    """Return counts of samples as times in s, ms, µs, ..., and that unit. Without a rate they stay "samples"."""
    if sample_rate is None:
        return samples, "samples"
    return _prefixed(samples / sample_rate, "s", top=0)


def frequency_axis(cycles: Array, sample_rate: float | None) -> tuple[Array, str]:
    """Return cycles per sample as frequencies in Hz, kHz, ..., and the axis label. Without a rate they stay."""
    if sample_rate is None:
        return cycles, "frequency (cycles per sample)"
    frequencies, unit = _prefixed(cycles * sample_rate, "Hz", top=3)
    return frequencies, with_unit("frequency", unit)


def _prefixed(values: Array, unit: str, top: int) -> tuple[Array, str]:
    power = min(max(floor(log10(values.max() or 1.0) / 3), min(_PREFIXES)), top)
    return values / 1000.0**power, _PREFIXES[power] + unit
