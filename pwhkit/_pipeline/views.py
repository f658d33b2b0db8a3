"""Several channels as one real input and one real output, for the plugins that know no more than that.

A view of an input shows that channel beside a blend of all outputs, and a view of an output shows it beside a blend of
all inputs. So a line or a silence in any channel of the other side is in sight.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pwhkit._model.model import Model
from pwhkit._schema.base import Array
from pwhkit._schema.labels import SIDES, Side
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.verdict import Finding

_PARTS = (" (real part)", " (imaginary part)")
_PROBES = 10_000  # samples that give the size of a channel


class View(NamedTuple):
    """The weights of the real inputs and outputs. On its own `side`, they pick one `channel`."""

    side: Side
    channel: int
    name: str
    """How a sentence names the channel, such as "output y2"."""
    inputs: Array
    outputs: Array
    unit: str | None
    """Of the output that is shown."""

    def record(self, record: Record) -> Record:
        """Return a record as this view shows it."""
        u, y = blend(self.inputs, real_channels(record.u)), blend(self.outputs, real_channels(record.y))
        seen = Record(u=u, y=y, sample_rate=record.sample_rate, output_unit=self.unit)
        seen._place = record._place
        return seen

    def traces(self, traces: Sequence[Array]) -> list[Array]:
        """Return the output that is shown, for each record, from all traces."""
        count = len(self.outputs)
        return [blend(self.outputs, traces[first : first + count]) for first in range(0, len(traces), count)]

    def with_input(self, u: Array, seen: Array) -> Array:
        """Return an input, changed as little as possible so that this view shows `seen`."""
        rows = real_channels(u).copy()
        if self.side == "input":
            rows[self.channel] = seen
        else:
            rows += np.outer(self.inputs / (self.inputs @ self.inputs), seen - self.inputs @ rows)
        return from_real_channels(rows, np.iscomplexobj(u))


def blend(weights: Array, rows: Any) -> Array:
    """Return a weighted sum of rows. A gap in one without weight does not show."""
    return np.asarray(sum(weights[index] * rows[index] for index in np.flatnonzero(weights)))


def views_of(records: Sequence[Record]) -> list[View]:
    """Return a view of each real input, and then of each real output."""
    first, views = records[0], []
    blends = {side: _blend_weights([getattr(record, signal) for record in records]) for side, signal in SIDES.items()}
    for side in SIDES:
        for channel, own in enumerate(np.eye(len(blends[side]))):
            port, part = divmod(channel, 1 + first.ports.is_complex)
            name = first._spoken(side)[port] + _PARTS[part] * first.ports.is_complex
            weights, unit = blends | {side: own}, first.output_units[port] if side == "output" else None
            views.append(View(side, channel, name, weights["input"], weights["output"], unit))
    return views


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings, with one for the whole where both parts of a complex channel have the same."""
    alike: dict[str, list[Finding]] = {}
    for finding in findings:
        alike.setdefault(finding.reason.replace(_PARTS[0], "").replace(_PARTS[1], ""), []).append(finding)
    return [first.replace(reason=whole) if others else first for whole, (first, *others) in alike.items()]


def _blend_weights(signals: Sequence[Array]) -> Array:
    """Channels count about alike. Their weights still differ, so that opposite ones do not cancel."""
    rows = np.hstack([real_channels(signal[:: len(signal) // _PROBES + 1]) for signal in signals])
    sizes = np.ones(len(rows))
    for channel, row in enumerate(rows if len(rows) > 1 else ()):
        if len(known := row[np.isfinite(row)]):
            sizes[channel] = np.ptp(np.quantile(known, [0.1, 0.9])) or np.ptp(known) or 1.0
    return np.asarray(1 / (sizes * np.sqrt(1 + np.arange(len(rows)) / len(rows))))


class ViewedModel:
    """A model as a view shows it, on the inputs of some records or on slight changes of those."""

    def __init__(self, model: Model, view: View, records: Sequence[Record]) -> None:
        self._model, self._view, self._inputs = model, view, [record.u for record in records]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def simulate(self, u: Array, **start: Any) -> Array:
        return blend(self._view.outputs, real_channels(self._model.simulate(self._whole(u), **start)))

    def memory(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return self._model.memory(tolerance, self._inputs[0])

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return self._model.settling_time(tolerance, self._inputs[0])

    def integrators(self, u: Array | None = None) -> int:
        return self._model.integrators(self._inputs[0])

    def _whole(self, seen: Array) -> Array:
        """The other inputs are those of the record that shares the most samples with this one."""
        long_enough = [u[: len(seen)] for u in self._inputs if len(u) >= len(seen)]
        nearest = max(long_enough, key=lambda u: np.count_nonzero(blend(self._view.inputs, real_channels(u)) == seen))
        return self._view.with_input(nearest, seen)
