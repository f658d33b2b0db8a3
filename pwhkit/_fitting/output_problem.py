"""The output error of a system on records, as a least-squares problem."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._model.branch_model import BranchCoordinates, BranchModel, Parts
from pwhkit._plugin.base import require_consent
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._pwh.model.constraint import Constraint
from pwhkit._pwh.model.structure import Blocks, Shape, Structure
from pwhkit._pwh.model.system import System
from pwhkit._resources import parallel_map, require_memory
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter
from pwhkit._schema.record import Records, as_records

_CHUNK = 5_000  # samples of the Jacobian held at a time
_SHARED_GROUPS = ("front_numerator", "back_numerator", "nonlinearity", "front_denominator", "back_denominator")
_STATE_GROUPS = ("front_state", "back_state")


class _Point(NamedTuple):
    key: bytes
    models: list[list[BranchModel]]
    residuals: list[Array]


class OutputProblem:
    """Minimise half the mean square of model − y, relative to the variance of y, starting from `start`.

    It takes FIR and IIR filters and any nonlinearity. The parameters are the model's own (the first
    `model_size`, the offset last among them), then each record's initial states, if those are estimated.

    Records need not start from rest: the first `skip` samples of each are not scored. By default that is the
    model's memory. If IIR filters ring for over a twentieth of a record, only the numerators' span is
    skipped and the initial states are estimated. Exact leading zeros of an IIR numerator stay a pure delay;
    `hold_delay` extends that to FIR filters.
    """

    def __init__(
        self,
        system: System,
        records: Records,
        structure: Choice = _defaults.STRUCTURE,
        *,
        skip: int | None = None,
        estimate_states: bool | None = None,
        hold_delay: bool = False,
    ) -> None:
        self.records = as_records(records)
        self.structure: Structure = resolve(Structure, structure)
        self._system = system
        hold_delay = hold_delay and self.structure.unconstrained
        self._branches = [BranchCoordinates(branch, hold_delay) for branch in system.branches]
        shortest, ringing = min(map(len, self.records)), system.memory()
        span = max((len(b.front.b) + len(b.back.b) - 2 for b in system.branches), default=0)
        if estimate_states is None:
            estimate_states = ringing > (shortest // 20 if skip is None else skip)
        self.skip = max(span, (0 if estimate_states else ringing) if skip is None else skip)
        if shortest <= self.skip:
            raise PwhkitError(
                f"Too few samples: a record of {shortest} ends within the model's memory of {self.skip}. "
                "Use longer records or a shorter memory."
            )
        self.samples = sum(len(record) - self.skip for record in self.records)
        """How many samples are scored."""
        self.variance = float(np.mean([record.y.var() for record in self.records])) or 1.0
        self._lay_out(estimate_states)
        require_memory(
            8 * _CHUNK * len(self._rows[0]) + 12 * len(self._full) ** 2,
            f"Refining {self.size} parameters",
            "Use fewer branches or a shorter memory",
        )
        self._latest: _Point | None = None

    def _lay_out(self, estimate_states: bool) -> None:
        """Place every parameter in one full vector, which begins like `Blocks.flat()`."""
        starts = [
            [branch.start(float(record.u[0]) if estimate_states else None) for branch in self._branches]
            for record in self.records
        ]
        values: list[float] = []

        def place(part: Any) -> Any:
            values.extend(part)
            return np.arange(len(values) - len(part), len(values))

        shared = {group: [place(getattr(parts, group)) for parts in starts[0]] for group in _SHARED_GROUPS}
        self._offset = int(place([self._system.offset])[0])
        self._places = [
            [
                Parts(
                    **{group: places[number] for group, places in shared.items()},
                    **{group: place(getattr(parts, group)) for group in _STATE_GROUPS},
                )
                for number, parts in enumerate(per_branch)
            ]
            for per_branch in starts
        ]
        self._rows = [
            np.concatenate([*(p for parts in places for p in parts), [self._offset]]) for places in self._places
        ]
        self._full = self.start = np.array(values)
        self._constraint: Constraint | None = None
        self.static = np.concatenate([*shared["nonlinearity"], [self._offset]])
        """Where the nonlinearities' parameters and the offset lie in x. Empty under a constraining structure."""
        if not self.structure.unconstrained and self._branches:
            self._constrain(starts[0])
        elif self._branches:
            front, back = (
                max(len(block.b) - block.delay + len(block.a) - 1 for block in side) for side in _sides(self._system)
            )
            require_consent(self.structure, Shape(len(self._branches), front, back, len(starts[0][0].nonlinearity)))
        self.size = len(self.start)
        self.model_size = self.size - (len(self._full) - self._offset - 1)

    def _constrain(self, starts: list[Parts]) -> None:
        sizes = {(len(p.front_numerator), len(p.back_numerator), len(p.nonlinearity)) for p in starts}
        if not self._system.is_fir or len(sizes) > 1:
            raise DeclinedError(
                f"The structure {self.structure.name!r} declines: it needs FIR filters, and branches of equal "
                "size. Give the memory."
            )
        shape = Shape(len(starts), *sizes.pop())
        self._constraint = Constraint(self.structure, shape)
        self.start = np.append(self._constraint.parameters(Blocks.from_flat(self._full[:-1], shape)), self._full[-1])
        self.static = np.zeros(0, dtype=int)

    def cost(self, x: Array) -> float:
        """Return the cost, which is infinite where a filter is unstable."""
        residuals = self._point(x).residuals
        total = sum(float(r @ r) for r in residuals) if residuals else np.inf
        return 0.5 * total / (self.samples * self.variance) if np.isfinite(total) else np.inf

    def residuals(self, x: Array) -> list[Array]:
        """Return model − y for each record, from sample `skip` on."""
        residuals = self._point(x).residuals
        if not residuals:
            raise PwhkitError("The model has an unstable filter, so its output error is undefined. Refit it.")
        return residuals

    def gradient(self, x: Array) -> Array:
        """Return the gradient of the cost."""
        return self.normal_equations(x)[1]

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀr in the scale of the cost. Memory does not grow with the Jacobian's length."""
        self.residuals(x)
        point = self._point(x)

        def products(chunk: tuple[int, int, int]) -> tuple[int, Array, Array]:
            rows, residual = self._chunk(point, *chunk)
            return chunk[0], rows @ rows.T, rows @ residual

        matrix, gradient = np.zeros((len(self._full),) * 2), np.zeros(len(self._full))
        in_order = any(model.rings_long for model in point.models[0])
        for record, square, vector in (map if in_order else parallel_map)(products, self._chunks()):
            matrix[np.ix_(self._rows[record], self._rows[record])] += square
            gradient[self._rows[record]] += vector
        if (chain := self._chain(x)) is not None:
            matrix, gradient = chain.T @ matrix @ chain, gradient @ chain
        return matrix / (self.samples * self.variance), gradient / (self.samples * self.variance)

    def jacobians(self, x: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield, in consecutive stretches, the record's index, d model / dx as (size, samples), and model − y."""
        self.residuals(x)
        point, chain = self._point(x), self._chain(x)
        for chunk in self._chunks():
            rows, residual = self._chunk(point, *chunk)
            full = np.zeros((len(self._full), len(residual)))
            full[self._rows[chunk[0]]] = rows
            yield chunk[0], (full if chain is None else chain.T @ full), residual

    def system(self, x: Array) -> System:
        """Return the system that x stands for."""
        full = self._expand(x)
        branches = tuple(model.branch() for model in self._models(full, 0))
        return self._system.replace(branches=branches, offset=full[self._offset])

    def sensitivities(self, branch: int) -> list[Array]:
        """Return the derivatives by x of a branch's front b and a, nonlinearity, and back b and a, a row each.

        `b` counts from the end of a held delay, and `a` from `a[1]`. The structure must be unconstrained.
        """
        coordinates, places = self._branches[branch], self._places[0][branch]
        blocks = (
            *coordinates.front.sensitivities(),
            np.eye(len(places.nonlinearity)),
            *coordinates.back.sensitivities(),
        )
        columns = (*places[:2], places.nonlinearity, places.back_numerator, places.back_denominator)
        return [block @ np.eye(self.size)[place.astype(int)] for block, place in zip(blocks, columns, strict=True)]

    def _expand(self, x: Array) -> Array:
        if self._constraint is None:
            return np.array(x, dtype=float)
        return np.append(self._constraint.blocks(x[:-1]).flat(), x[-1])

    def _chain(self, x: Array) -> Array | None:
        """Return the derivative of the full vector by x, or None for the identity."""
        if self._constraint is None:
            return None
        chain = np.pad(self._constraint.jacobian(x[:-1]), (0, 1))
        chain[-1, -1] = 1.0
        return chain

    def _models(self, full: Array, record: int) -> list[BranchModel]:
        return [
            BranchModel(branch, Parts(*(full[place.astype(int)] for place in places)), self.records[record].u)
            for branch, places in zip(self._branches, self._places[record], strict=True)
        ]

    def _point(self, x: Array) -> _Point:
        key = np.asarray(x, dtype=float).tobytes()
        if self._latest is None or self._latest.key != key:
            self._latest = None  # frees the old signals before the new ones are made
            full = self._expand(x)
            models = [self._models(full, record) for record in range(len(self.records))]
            residuals = []
            if all(model.is_stable for model in models[0]):
                for record, branches in zip(self.records, models, strict=True):
                    error = full[self._offset] - record.y
                    for model in branches:
                        error += model.run()
                    residuals.append(error[self.skip :])
            self._latest = _Point(key, models, residuals)
        return self._latest

    def _chunks(self) -> list[tuple[int, int, int]]:
        chunks = []
        for index, record in enumerate(self.records):
            count = -(-(len(record) - self.skip) // _CHUNK)
            edges = np.linspace(self.skip, len(record), count + 1).round().astype(int).tolist()
            chunks += [(index, edges[i], edges[i + 1]) for i in range(count)]
        return chunks

    def _chunk(self, point: _Point, record: int, first: int, stop: int) -> tuple[Array, Array]:
        rows, top = np.empty((len(self._rows[record]), stop - first)), 0
        for model, places in zip(point.models[record], self._places[record], strict=True):
            count = sum(map(len, places))
            model.fill_rows(rows[top : top + count], first, stop)
            top += count
        rows[-1] = 1.0
        return rows, point.residuals[record][first - self.skip : stop - self.skip]


def _sides(system: System) -> tuple[list[Filter], list[Filter]]:
    return [branch.front for branch in system.branches], [branch.back for branch in system.branches]
