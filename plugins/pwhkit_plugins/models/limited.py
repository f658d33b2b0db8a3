"""A model whose output is kept within limits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from pwhkit import Array, Exporter, Graph, Model, Node, Nonlinearity, Ports


class Limited(Model):
    """The output of `inner`, moved to within `peak` of `centre`. A complex sample keeps its phase.

    `predistort` returns one when it is given a peak. The delay is this model's, and `inner` has none.
    """

    name = "limited"
    fixed = ("peak", "centre")

    inner: Model
    """The model whose output is limited."""
    peak: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    """The largest distance of the output from `centre`."""
    centre: FiniteFloat = 0.0

    @model_validator(mode="after")
    def _takes_the_delay(self) -> Self:
        if self.ports.outputs > 1 or (self.ports.is_complex and self.centre):
            raise ValueError("it limits one real output, or the magnitude of one complex output")
        vars(self).update(delay=self.delay + self.inner.delay, inner=self.inner.delayed(-self.inner.delay))
        return self

    @property
    def ports(self) -> Ports:
        return self.inner.ports

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        return ports.outputs == 1

    def run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        y, after = self.inner.run(u, state)
        distance = np.abs(y - self.centre)
        limited = self.centre + (y - self.centre) / np.maximum(distance, self.peak) * self.peak
        return np.where(distance > self.peak, limited, y), after

    @property
    def resting_input(self) -> Any:
        return self.inner.resting_input

    def steady_state(self, level: Any) -> Array:
        return self.inner.steady_state(level)

    @property
    def span(self) -> int:
        return self.inner.span + max(self.delay, 0)

    @property
    def parameter_count(self) -> int:
        return self.inner.parameter_count

    def describe(self) -> str:
        return f"{self.inner.describe()}, limited to {self.peak:.4g}" + f" from {self.centre:.4g}" * bool(self.centre)

    def table(self) -> list[tuple[str, ...]]:
        return self.inner.table()

    def export_files(self, exporter: Exporter, path: Path) -> Mapping[Path, str | bytes] | None:
        from pwhkit_plugins.baseband import Baseband
        from pwhkit_plugins.baseband.code import baseband_files

        if isinstance(self.inner, Baseband):
            return baseband_files(self.inner.replace(delay=self.delay, **self.labels()), exporter, path, self.peak)
        blocks = _Blocks(**dict(self))
        return exporter.export(blocks, path) if exporter.any_model and not exporter.declines(blocks) else None


class _Blocks(Limited):
    """A limited model as exporters see it: the blocks of the inner model, and then a clip."""

    def graph(self) -> Graph | None:
        if (graph := self.inner.graph()) is None:
            return None
        clip = _Clip(bias=graph.offset, low=self.centre - self.peak, high=self.centre + self.peak)
        return Graph((*graph.nodes, Node("limiter", clip, graph.outputs)), ("limiter",))


class _Clip(Nonlinearity):
    name = "clip"
    bias: float
    low: float
    high: float

    def value(self, v: Array) -> Array:
        return np.clip(v + self.bias, self.low, self.high)

    def slope(self, v: Array) -> Array:
        return np.where(self.value(v) == v + self.bias, 1.0, 0.0)

    def gradient(self, v: Array) -> Array:
        return np.zeros((len(v), 0))

    def parameters(self) -> Array:
        return np.zeros(0)

    def with_parameters(self, parameters: Array) -> Self:
        return self

    def formula(self) -> str:
        return f"min(max(v + {self.bias!r}, {self.low!r}), {self.high!r})"
