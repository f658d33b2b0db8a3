"""The model of a radio-frequency device at complex baseband."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from pwhkit import Array, Exhibit, Exporter, Model, Ports, Record
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.merit import adjacent_powers
from pwhkit_plugins.baseband.taps import Complex, Reach, Taps, by_parts, interpolator

_CHUNK = 2_500  # samples whose derivatives are held at a time
_FORGOTTEN = 1e-10  # of a smoothed gain: its derivatives neglect earlier inputs


class Baseband(Model):
    """Parallel Wiener-Hammerstein branches with complex filters and envelope nonlinearities.

        x = interpolated(u) + input_image(conj u) + leakage
        s = linear(x) + Σ branch(x)
        y = s + output_image(conj s) + offset

    The images stand for the I/Q imbalance of the modulator and of the receiver, and `leakage` and `offset` for their
    carrier leakage. Lag 0 of the filters lies at `main_delay`. `aligned` builds a model from that.
    """

    name = "baseband"
    ports: ClassVar[Ports] = Ports(is_complex=True)
    default_selector = "baseband"
    advice = "Record more, leave the sizes to be chosen, or raise the selector's effort."

    fraction: Annotated[float, Field(ge=-3, le=3)] | None = None
    """A further delay of the input, in samples, by Lagrange interpolation."""
    input_image: Taps = Taps()
    leakage: complex | None = None
    linear: Taps = Taps()
    """The linear path, beside the branches."""
    branches: tuple[EnvelopeBranch, ...] = ()
    output_image: Taps = Taps()
    offset: complex = 0j

    @classmethod
    def aligned(cls, main_delay: int = 0, **fields: Any) -> Self:
        """Return a model whose lag 0 lies at this delay. Its own `delay` is earlier, by as much as it looks ahead."""
        model = cls(**fields)
        return model.replace(delay=main_delay - model.reach.ahead)

    def edited(self, **changes: Any) -> Self:
        """Return a copy with other blocks, and the same `main_delay`."""
        return self.aligned(self.main_delay, **dict(self) | changes)

    @property
    def main_delay(self) -> int:
        """The delay at which the filters' lag 0 lies."""
        return self.delay + self.reach.ahead

    @property
    def input_reach(self) -> Reach:
        """How far x looks ahead of u, and how far back."""
        return Reach.widest(interpolator(self.fraction).taps.reach, self.input_image.reach)

    @property
    def reach(self) -> Reach:
        """How far the filters together look ahead, and how far back."""
        paths = Reach.widest(self.linear.reach, *(branch.reach for branch in self.branches))
        return Reach.in_series(self.input_reach, paths, self.output_image.reach)

    # Simulation. The state is the latest inputs, and then the gain of each branch that has a time constant.

    def drive(self, u: Complex) -> Complex:
        """Return x, for a stretch of u."""
        x = interpolator(self.fraction).taps.apply(u) + self.input_image.apply(u.conj())
        return np.asarray(x + (self.leakage or 0j))

    def _history(self, tolerance: float = _FORGOTTEN) -> int:
        slowest = max((branch.time_constant or 0.0 for branch in self.branches), default=0.0)
        return int(self.reach.total + np.ceil(-slowest * np.log(tolerance)))

    def _resumed(self, u: Complex, state: Array | None) -> tuple[Complex, list[complex | None]]:
        """Return u behind the inputs that the state holds, and each branch's first gain."""
        kept = self.reach.total + 1
        held = np.zeros(kept, complex) if state is None else np.ascontiguousarray(state).view(complex)
        gains = iter(held[kept:].tolist())
        return np.append(held[:kept], u), [next(gains, None) if b.time_constant else None for b in self.branches]

    def run(self, u: Complex, state: Array | None) -> tuple[Complex, Array]:
        whole, starts = self._resumed(u, state)
        x, known = self.drive(whole), self.input_reach.back
        s, after = self.linear.apply(x), [whole[len(u) :]]
        for branch, start in zip(self.branches, starts, strict=True):
            output, gains = branch.output(x, known, start)
            s += output
            after += [gains[len(u), None]] if branch.time_constant else []
        y = s + self.output_image.apply(s.conj()) + self.offset
        stop = len(whole) - self.reach.ahead
        return y[stop - len(u) : stop], np.concatenate(after).view(float)

    def steady_state(self, level: Any) -> Array:
        inputs = np.full(self.reach.total + 1, level, complex)
        return self.run(inputs[:1], inputs.view(float))[1]

    def sensitivities(self, u: Complex, state: Array | None) -> Iterator[Complex]:
        whole, starts = self._resumed(u, state)
        history, ahead = self._history() + 1, self.reach.ahead
        length = max(_CHUNK, history)
        for first in range(len(whole) - len(u), len(whole), length):
            stretch = whole[max(first - history, 0) : first + length]
            rows = self._derivatives(stretch, starts if first <= history else [None] * len(starts))
            stop = len(stretch) - ahead
            yield rows[:, stop - min(length, len(whole) - first) : stop]

    def _derivatives(self, u: Complex, starts: Sequence[complex | None]) -> Complex:
        """Return dy by each parameter, in the order of the fields."""
        x, ones = self.drive(u), by_parts(np.ones((1, len(u))))
        by_fraction = [] if self.fraction is None else [interpolator(self.fraction).derivative.apply(u)]
        by_leakage = [] if self.leakage is None else [ones]
        moves = np.vstack([*by_fraction, self.input_image.derivatives(u.conj()), *by_leakage])
        s, moved, own = self.linear.apply(x), self.linear.apply(moves), [self.linear.derivatives(x)]
        for branch, start in zip(self.branches, starts, strict=True):
            output, through, by_branch = branch.derivatives(x, self.input_reach.back, start, moves)
            s += output
            moved += through
            own += by_branch
        last = [self.output_image.derivatives(s.conj()), ones]
        rows = np.vstack([moved, *own, *last])
        if self.output_image.unit_lag is not None or self.output_image.values.any():
            by_s = rows[: -sum(map(len, last))]
            by_s += self.output_image.apply(by_s.conj())
        return rows

    @property
    def span(self) -> int:
        return self.reach.total + max(self.delay, 0)

    def memory(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return max(self._history(tolerance) + self.delay, 0)

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return self.memory(tolerance)

    def integrators(self, u: Array | None = None) -> int:
        return 0

    @property
    def is_stable(self) -> bool:
        return True

    @property
    def is_stable_but_for_integrators(self) -> bool:
        return True

    # Other forms

    def canonical(self) -> Self:
        """Return the same model, in which the largest tap of each filter of a branch is 1."""
        return self.replace(branches=[branch.normalized() for branch in self.branches])

    def bounded(self, inputs: Sequence[Complex]) -> Self:
        """Return the model with each envelope's `limit` at the largest magnitude that these inputs give it."""
        drives, branches = [self.drive(u) for u in inputs], []
        for branch in self.branches:
            limit = max(float(np.abs(branch.front.apply(x)).max()) for x in drives)
            branches.append(branch.replace(envelope=branch.envelope.replace(limit=limit or None)))
        return self.replace(branches=branches)

    def rescaled(self, input_gain: Any, output_gain: Any) -> Self | None:
        if self.linear.unit_lag is not None:
            return None
        return self.replace(
            leakage=self.leakage and self.leakage / input_gain,
            linear=self.linear.scaled(input_gain * output_gain),
            branches=[branch.rescaled(input_gain, output_gain) for branch in self.branches],
            offset=self.offset * output_gain,
        )

    def export_files(self, exporter: Exporter, path: Path) -> Mapping[Path, str | bytes] | None:
        from pwhkit_plugins.baseband.code import baseband_files

        return baseband_files(self, exporter, path)

    # Words and pictures

    def figures(
        self,
        records: Sequence[Record],
        modelled: Sequence[Complex],
        channel_width: float | None = None,
        channel_spacing: float | None = None,
    ) -> Mapping[str, float]:
        """Return the adjacent-channel powers, for a channel in Hz or, without a sample rate, in cycles per sample."""
        rate = records[0].sample_rate or self.sample_rate
        return adjacent_powers(records, modelled, channel_width, channel_spacing, rate)

    def diagram(self) -> Any:
        from pwhkit_plugins.baseband.pictures import diagram

        return diagram(self)

    def exhibits(self, result: Any, records: Sequence[Record], validation: Any) -> Iterator[Exhibit]:
        from pwhkit_plugins.baseband.pictures import exhibits

        fitted_range = result and result.diagnostics.input_range
        return exhibits(self, fitted_range and fitted_range[1], records, validation)

    def describe(self) -> str:
        count = len(self.branches)
        return f"baseband, {count} branch{'es' * (count != 1)}" if count else "baseband, linear"

    def table(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("path", "front filter", "gain", "back filter")]
        rows += [("linear", self.linear.describe(), "", "")] * bool(self.linear.terms())
        for number, branch in enumerate(self.branches, start=1):
            rows.append((f"branch {number}", branch.front.describe(), branch.describe_gain(), branch.back.describe()))
        if self.input_image.terms():
            rows.append(("input image", self.input_image.describe(), "", ""))
        if self.output_image.terms():
            rows.append(("output image", "", "", self.output_image.describe()))
        if self.leakage is not None:
            rows.append(("carrier leakage", f"{self.leakage:.3g}", "", ""))
        return [*rows, ("delay of lag 0", f"{self.main_delay + (self.fraction or 0):.4g} samples", "", "")]
