"""The output error of a model on records, as a least-squares problem."""

import copy
from collections.abc import Iterator, Sequence
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._fitting.balance import output_variances
from pwhkit._fitting.coordinates import Coordinates, PlainCoordinates, Response
from pwhkit._fitting.graph_coordinates import GraphCoordinates
from pwhkit._fitting.jacobian import CHUNK, Jacobian
from pwhkit._fitting.objective import Objective, as_objective
from pwhkit._fitting.problem_setup import joined_start, normalized, transient_plan
from pwhkit._fitting.weighting import Weighting
from pwhkit._model.model import Model, require_ports
from pwhkit._numerics.levenberg_marquardt import descend_part
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Records, as_records
from pwhkit._schema.traces import geometric_mean, signals_of

_LEVEL_STEPS = 3  # the output is linear in the level, so only the damping calls for more than one


class _Point(NamedTuple):
    key: bytes
    responses: list[Response]
    residuals: list[Array]


class _BlockSums(NamedTuple):
    cost: float
    matrices: Array
    gradients: Array


class OutputProblem:
    """Minimise half the mean square of model − y, relative to the variance of y, starting from `start`.

    It takes any model, and under an `objective` the errors count as that says. The parameters are the model's own
    (the first `model_size`, any offset last among them), then each record's initial states, if those are estimated,
    and the amounts of its nuisance signals.

    Records need not start from rest: the first `skip` samples of each are not scored. By default that is the
    model's memory. If it rings for over a twentieth of a record, only the numerators' span is skipped and the
    initial states are estimated. The delay of an IIR filter is held; `hold_delay` extends that to FIR filters.

    Residuals and the like are lists of traces: one real vector for each real output of each record, of which a complex
    output has two. Several outputs are weighted by the size of their residuals, at the start and in `reweigh`.
    """

    def __init__(
        self,
        system: Model,
        records: Records,
        structure: Choice = _defaults.STRUCTURE,
        *,
        skip: int | None = None,
        estimate_states: bool | None = None,
        hold_delay: bool = False,
        objective: Objective | None = None,
    ) -> None:
        self.records, self.objective = as_records(records, any_ports=True), as_objective(objective)
        require_ports(system, self.records[0].ports)
        self.channels = system.ports.real_outputs
        """The traces of each record."""
        self.structure: Any = resolve("structure", structure)
        model, self._tie = normalized(system, hold_delay)._under(self.structure)
        graph, shortest = model.graph(), min(map(len, self.records)) + min(model._shift, 0)
        self._coordinates: Coordinates = GraphCoordinates(model, graph) if graph else PlainCoordinates(model)
        is_open = skip is None or estimate_states is None
        self.skip, estimate_states = transient_plan(model, self.records[0].u, shortest, skip, estimate_states)
        self._aligned, self._skip = [r.aligned(model._shift) for r in self.records], self.skip - max(model._shift, 0)
        self.samples = self.channels * sum(len(record) - self._skip for record in self._aligned)
        """How many real values follow the samples skipped."""
        self.variance = geometric_mean(output_variances(self.records))
        self._weighting = Weighting(self.objective, self._aligned, self._skip, self.variance)
        self.scored = self._weighting.scored
        """For each trace, whether each sample from `skip` on counts."""
        if not self._weighting.count:
            raise PwhkitError("Too few samples: the objective excludes all of them. Exclude fewer.")
        self._lay_out(estimate_states)
        require_memory(
            16 * CHUNK * self.channels * len(self._coordinates.start) + 12 * self.size**2,
            f"Refining {self.size} parameters",
            "Use fewer branches or a shorter memory",
        )
        self._latest: _Point | None = None
        self._moves_model, self._blocks = True, 1
        self._by_block: _BlockSums | None = None
        """The latest normal equations in `_blocks` blocks of time, if cross-validation has asked for several."""
        if system.ports.outputs > 1 and np.isfinite(self.cost(self.start)):
            self.reweigh(self.start)
        if estimate_states and (is_open or (graph and model.memory(1 / np.e) > shortest)):
            self._start_states(model)
        if not self.objective.is_plain and np.isfinite(self.cost(self.start)):
            self._start_nuisances()
            self.reweigh(self.start)

    def _lay_out(self, estimate_states: bool) -> None:
        own = (self._tie or self._coordinates).start
        states = [
            self._coordinates.state(index, record) if estimate_states else np.zeros(0)
            for index, record in enumerate(self._aligned)
        ]
        self.start: Array
        self.start, self._states, self._amounts = joined_start(own, states, self._weighting.nuisances)
        self.size, self.model_size = len(self.start), len(own)
        self.static = np.zeros(0, dtype=int) if self._tie else self._coordinates.static.astype(int)
        """Where the nonlinearities' parameters and the offset lie in x. Empty under a constraining structure."""
        self.per_record = np.arange(self.model_size, self.size)
        """Where the initial states and the amounts of the nuisance signals lie in x."""
        self.states = np.concatenate([np.arange(place.start, place.stop) for place in self._states])
        """Where the initial states alone lie in x."""

    def _start_states(self, model: Model) -> None:
        """Start from the best of rest and two steady states, and with any integrators at the record's level.

        Behind a slow pole, the steady state for the first input may lie further away than a descent can go.
        """
        if isinstance(self._coordinates, GraphCoordinates) and self.start[self.per_record].any():
            rest, at_mean = self.start.copy(), self.start.copy()
            for record, places in zip(self._aligned, self._states, strict=True):
                rest[places], at_mean[places] = 0.0, self._coordinates.settled(float(record.u.mean()))
            with np.errstate(all="ignore"):
                self.start = min(self.start, at_mean, rest, key=self.cost)
        if model.integrators(self.records[0].u):
            self.start = self.solved(self.start, self.per_record, _LEVEL_STEPS)

    def _start_nuisances(self) -> None:
        for index, residual in enumerate(self.residuals(self.start)):
            rows, scored = self._weighting.nuisances[index], self.scored[index]
            if len(rows):
                self.start[self._amounts[index]] -= rows[:, scored] @ residual[scored] / (scored.sum() * self.variance)

    def cost(self, x: Array) -> float:
        """Return the cost, which is infinite where the model is unstable."""
        residuals = self._point(x).residuals
        total = self._weighting.size(residuals) if residuals else np.inf
        return 0.5 * total / (self.samples * self.variance) if isfinite(total) else np.inf

    def residuals(self, x: Array) -> list[Array]:
        """Return model − y for each trace, from sample `skip` on. The model includes the nuisance signals."""
        residuals = self._point(x).residuals
        if not residuals:
            raise PwhkitError("The model has an unstable filter, so its output error is undefined. Refit it.")
        return residuals

    def errors(self, x: Array) -> list[Array]:
        """Return the residuals as the objective counts them: weighted, whitened, and zero where not scored.

        Under a loss they are σ ρ′(z) / mean ρ″, Huber's pseudo-residuals. Least squares on those has the same minimum
        and the same covariance as the robust fit.
        """
        errors = self._whitened_residuals(x)
        if self.objective.loss is None:
            return errors
        curvature = self._weighting.curvature(errors)
        return [error * self._weighting.weights(error) / curvature for error in errors]

    def whitened(self, index: int, rows: Array) -> Array:
        """Return signals of one trace, from sample `skip` on, whitened like its errors and zero where not scored."""
        return self._weighting.whitened(index, rows)

    def weights(self, x: Array) -> list[Array]:
        """Return how much each sample counts: 1 in least squares, less as a loss discounts it, and 0 if excluded."""
        errors = self._whitened_residuals(x)
        return [self._weighting.weights(error) * scored for error, scored in zip(errors, self.scored, strict=True)]

    def reweigh(self, x: Array) -> bool:
        """Fit the outputs' weights, the noise model and the scale to the residuals. Return whether to descend again."""
        return self._weighting.adapts and self._weighting.adapt(self.residuals(x))

    def signals(self, traces: Sequence[Array]) -> list[Array]:
        """Return traces, such as `residuals`, as one array for each record that is shaped as its output."""
        return signals_of(traces, self.records[0].ports)

    def gradient(self, x: Array) -> Array:
        """Return the gradient of the cost."""
        return self.normal_equations(x)[1]

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀr in the scale of the cost. Memory does not grow with the Jacobian's length."""
        errors = self._whitened_residuals(x)
        roots = [np.sqrt(self._weighting.weights(error)) for error in errors] if self.objective.loss else None
        matrices, gradients = self._jacobian(x).products(errors, roots, self._blocks)
        self._by_block = _BlockSums(self.cost(x), matrices, gradients) if self._blocks > 1 else None
        scale = self.samples * self.variance
        return matrices.sum(axis=0) / scale, gradients.sum(axis=0) / scale

    def jacobians(self, x: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield, in consecutive stretches, the trace's index, d model / dx as (size, samples), and the `errors`."""
        errors, jacobian = self.errors(x), self._jacobian(x)

        def spread(index: int, stretch: slice, rows: Array) -> tuple[int, Array, Array]:
            full = np.zeros((self.size, rows.shape[1]))
            full[jacobian.places(index)] = rows
            return index, full, errors[index][stretch]

        return jacobian.over_chunks(spread, parallel=False)

    def solved(self, x: Array, places: Any, steps: int = 1) -> Array:
        """Return x after Gauss-Newton steps in some places, such as `static` or `per_record`, with the others held."""
        problem = self
        if places is self.per_record and len(places):
            problem = copy.copy(self)
            problem._moves_model, problem._blocks = False, 1  # the model's own derivatives are most of the work
        x = descend_part(problem, x, places, tolerance=1 / self.samples, steps=steps)
        self._latest = problem._latest  # the two share the weighting, which follows the latest point
        return x

    def system(self, x: Array) -> Any:
        """Return the model that x stands for."""
        return self._coordinates.model(self._own(x))

    def sensitivities(self, branch: int) -> list[Array]:
        """Return the derivatives by x of a branch's front b and a, nonlinearity, and back b and a, a row each.

        `b` counts from the end of a held delay, and `a` from `a[1]`. The structure must be unconstrained.
        """
        layout, derivative = self._coordinates.layout, self._derivative()
        groups = (
            layout.places(f"branches[{branch}].{part}")
            for part in ("front.b", "front.a", "nonlinearity", "back.b", "back.a")
        )
        return [derivative[places][layout.free[places]] for places in groups]

    def _forget(self) -> None:
        """Free the signals of the latest point, which are as long as the records."""
        self._latest = None

    def _derivative(self) -> Array:
        """Return the derivative of the values of the model's `Layout` by x, without a structure."""
        return np.pad(self._coordinates.derivative(), ((0, 0), (0, len(self.per_record))))

    def _whitened_residuals(self, x: Array) -> list[Array]:
        return [self._weighting.whitened(index, residual) for index, residual in enumerate(self.residuals(x))]

    def _own(self, x: Array) -> Array:
        own = np.array(x[: self.model_size], dtype=float)
        return self._tie.expand(own) if self._tie else own

    def _nuisance(self, x: Array, index: int) -> Array:
        return np.asarray(x[self._amounts[index]] @ self._weighting.nuisances[index])

    def _places(self, index: int) -> Any:
        groups = (
            slice(0, self.model_size * self._moves_model),
            self._states[index // self.channels],
            self._amounts[index],
        )
        return np.concatenate([np.arange(group.start, group.stop) for group in groups])

    def _point(self, x: Array) -> _Point:
        x = np.array(x, dtype=float)
        if self._latest is None or self._latest.key != x.tobytes():
            self._forget()  # before the new signals are made
            point, own = _Point(x.tobytes(), [], []), self._own(x)
            for index, record in enumerate(self._aligned):
                if (response := self._coordinates.response(own, index, record.u, x[self._states[index]])) is None:
                    break
                point.responses.append(response)
                for residual in real_channels(response.y - record.y)[:, self._skip :]:
                    nuisance = self._nuisance(x, len(point.residuals)) if self.objective.nuisances else None
                    point.residuals.append(np.ascontiguousarray(residual) if nuisance is None else residual + nuisance)
            if len(point.responses) == len(self._aligned):
                self._weighting.follow(point.residuals)
            self._latest = point
        return self._latest

    def _jacobian(self, x: Array) -> Jacobian:
        tied = self._tie.jacobian(x[: self.model_size]) if self._tie and self._moves_model else None
        responses = self._point(x).responses
        return Jacobian(responses, self._moves_model, self._skip, tied, self._weighting, self._places, self.size)
