"""The state-space model with static nonlinearities around it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pwhkit import (
    Array,
    Exhibit,
    Exporter,
    PwhkitError,
    Record,
    Uncertainty,
)
from pwhkit_plugins.state_space.ambiguities import pivots, redundant_directions
from pwhkit_plugins.state_space.dynamics import Dynamics
from pwhkit_plugins.state_space.tables import parts_table
from pwhkit_plugins.state_space.values import curve_path

if TYPE_CHECKING:
    from pwhkit_plugins.state_space.realization import Realization

_USUAL_RANGE = (-3.0, 3.0)  # of a nonlinearity's input, if no fit has recorded it


class StateSpace(Dynamics):
    """A linear core with static nonlinearities around it, for feedback, stages in series and several channels.

        x⁺ = a x + b [u − input_offset; w]
        [y − offset; z] = c x + d [u − input_offset; w]
        wᵣ = fᵣ(zᵣ + biasᵣ) − fᵣ(biasᵣ)

    This is a linear fractional representation. With n states, m inputs, p outputs and r nonlinearities, `b` is
    (n, m + r) and `c` is (p + r, n). `d` may lead from a nonlinearity to later ones only. Rest is x = 0: the steady
    state for the input `input_offset`.
    """

    name = "state-space"
    default_selector = "state-space"
    fixed = ("input_offset", "ranges")
    advice = "Allow more states, more nonlinearities or more effort, as in selector='state-space:effort=3'."

    # Parameters

    def with_parameters(self, values: Any) -> Self:
        given, count = np.asarray(values, dtype=float), self.values.free.sum()
        if given.shape != (count,) or not np.isfinite(given).all():
            raise PwhkitError(f"{self._label()} takes {count} finite parameters, but got {values!r:.80}.")
        return self.model_copy(update=self.values.fields(given))

    @property
    def parameter_count(self) -> int:
        """The real numbers that were fitted, less the combinations of them that cannot change the output."""
        return int(self.values.free.sum()) - len(self._redundant)

    def canonical(self) -> Self:
        """Return the model in the same coordinates, with one more entry held for each redundant combination."""
        if not len(self._redundant):
            return self
        free = self.values.free & ~np.isin(self.values.in_loop, pivots(self.loop, self._redundant))
        return self.replace(held_entries=self.values.held_entries(free))

    def rescaled(self, input_gain: Any, output_gain: Any) -> Self:
        columns, rows = np.ones(self.d.shape[1]), np.ones((len(self.d), 1))
        columns[: self.loop.inputs], rows[: self.loop.outputs, 0] = input_gain, output_gain
        if not columns.all():
            raise PwhkitError("A state-space model cannot take an input gain of zero.")
        levels = {"offset": self.offset * output_gain, "rate": self.rate * output_gain}
        levels["input_offset"] = self.input_offset / input_gain
        return self.replace(b=self.b * columns, c=rows * self.c, d=rows * self.d * columns, **levels)

    def shifted(self, shift: Any) -> Self:
        return self.replace(input_offset=self.input_offset - shift)

    def integrated(self, count: int = 1) -> Self:
        """Return the model followed by `count` running sums. Its offset becomes the rate, which is held if it is 0."""
        if not count or self.integrations:
            return self.replace(integrations=self.integrations + count)
        held = {"rate": np.flatnonzero(np.ravel(self.offset) == 0).tolist(), "offset": range(self.loop.outputs)}
        return self.replace(integrations=count, rate=self.offset, offset=0.0, held_entries=self.held_entries | held)

    # Exports

    def export_files(self, exporter: Exporter, path: Path) -> Mapping[Path, str | bytes] | None:
        from pwhkit_plugins.state_space.code import exported

        return exported(self, exporter, path)

    def realization(self) -> "Realization":
        """Return the model as one difference equation, delay and integrators included, as python-control takes it."""
        from pwhkit_plugins.state_space.code import realization

        return realization(self)

    # Words and pictures

    def describe(self) -> str:
        kinds = [function.name for function in self.nonlinearities]
        counted = [f"{kinds.count(kind)} × {kind}" for kind in dict.fromkeys(kinds)]
        sums = [f"{self.integrations} × integrator"] if self.integrations else []
        return ", ".join([f"state space of order {self.order}", *(counted or ["linear"]), *sums])

    def label(self, path: str) -> str:
        labels = {curve_path(r): f"nonlinearity {r + 1}" for r in range(len(self.nonlinearities))}
        return labels.get(path) or super().label(path)

    def table(self) -> list[tuple[str, ...]]:
        return parts_table(self, None)

    def table_with_errors(self, uncertainty: Uncertainty) -> list[tuple[str, ...]]:
        return parts_table(self, uncertainty)

    def diagram(self) -> Any:
        from pwhkit_plugins.state_space.diagram import block_diagram

        return block_diagram(self)

    def exhibits(self, result: Any, records: Sequence[Record], validation: Any) -> Iterator[Exhibit]:
        from pwhkit_plugins.state_space.pictures import exhibits

        return exhibits(self, result.uncertainty if result else None)

    @property
    def curve_ranges(self) -> Sequence[tuple[float, float]]:
        """The `ranges`, or usual ones for a model that was never fitted."""
        return self.ranges or [_USUAL_RANGE] * len(self.nonlinearities)

    @cached_property
    def _redundant(self) -> Array:
        return redundant_directions(self.loop, self.values.free_in_loop(), self.curve_ranges)
