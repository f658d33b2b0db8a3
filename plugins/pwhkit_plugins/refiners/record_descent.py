"""One descent of the output error."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Array, DeclinedError, Model, Objective, OutputProblem, Record, Structure
from pwhkit.numerics import (
    LeastSquaresProblem,
    Minimum,
    effective_samples,
    excited_stretch,
    levenberg_marquardt,
    rest_suffices,
)

_STRETCH = 20_000
_FAR = 0.5  # of the cost: a descent that gets below it began with too wrong a memory to choose the unscored samples
_CHEAP, _DEAREST = 2e5, 200.0  # entries of a Jacobian whose cost does not matter, and the most that more may count
_ROUGH_FITS, _ROUGH_STEPS = 3, 10  # each lays out the initial state anew, for values that are nearer


class LocalFit(NamedTuple):
    """A local minimum of the output error."""

    system: Any
    cost: float
    residuals: list[Array]
    """Model − y, less what the objective discounts."""
    converged: bool


class _Anchored:
    """A cost times 1 + ‖x − start‖² / samples: a prior, of unit width in standard units, around the start.

    It weighs as much as one sample, and nothing on noise-free data. It holds what the records do not
    determine: filters outside the input's band, and branches that would grow without end while they cancel.
    """

    def __init__(self, problem: OutputProblem, start: Array) -> None:
        self._problem, self._start = problem, start
        self._weights = 1 / (problem.samples * np.maximum(np.square(start), 1.0))

    def _factor(self, x: Array) -> float:
        return 1 + float(self._weights @ np.square(x - self._start))

    def cost(self, x: Array) -> float:
        return self._problem.cost(x) * self._factor(x)

    def normal_equations(self, x: Array) -> tuple[Array, Array]:
        matrix, gradient = self._problem.normal_equations(x)
        pull, factor = 2 * self._problem.cost(x) * self._weights, self._factor(x)
        return factor * matrix + np.diag(pull), factor * gradient + pull * (x - self._start)


class Descender(NamedTuple):
    """What every descent of one refinement shares."""

    records: Sequence[Record]
    structure: Structure
    max_iterations: int
    objective: Objective | None

    def descend(self, system: Model, cost_to_beat: float = np.inf) -> LocalFit:
        """Fit the nonlinearities alone, then everything. Give up early on a run that will not reach `cost_to_beat`."""
        if system.graph() is not None:
            return _local_fit(*self._minimum(system, cost_to_beat))
        if system.default_selector and not system.integrators(self.records[0].u):
            # No parameter of a family sets its initial state, and a fit from rest would spoil values that are right.
            problem, found = self._minimum(system, cost_to_beat)
            if found.cost < _FAR * problem.cost(problem.start):
                problem, found = self._minimum(problem.system(found.x), cost_to_beat)
            return _local_fit(problem, found)
        # Without a graph, the memory is known only once the values are about right.
        from_rest = self._minimum(system, cost_to_beat, skip=0, estimate_states=False)
        start = from_rest[0].system(from_rest[1].x)
        if system.integrators(self.records[0].u):  # its initial level leads a fit from rest astray
            start, brief = system, self._replace(max_iterations=min(self.max_iterations, _ROUGH_STEPS))
            for _ in range(_ROUGH_FITS):
                problem, found = brief._minimum(start, cost_to_beat)
                start = problem.system(found.x)
        unknown_state = self._minimum(start, cost_to_beat)
        at_rest = rest_suffices(from_rest[0], from_rest[1].x, unknown_state[0], unknown_state[1].x)
        return _local_fit(*from_rest if at_rest else unknown_state)

    def _minimum(self, system: Model, cost_to_beat: float, **start: Any) -> tuple[OutputProblem, Minimum]:
        problem = OutputProblem(
            system, self.records, self.structure, hold_delay=True, objective=self.objective, **start
        )
        if not np.isfinite(problem.cost(problem.start)):
            problem.residuals(problem.start)  # raises if a filter is unstable
            if system.graph() is None:
                raise DeclinedError(f"The model {system.name!r} diverges from its starting values. Give others.")
        # An integrator's initial level and rate are large, and must follow any change of the nonlinearities.
        linear = np.r_[problem.static, problem.per_record] if _integrates(system) else problem.static
        x = problem.solved(problem.start, linear) if self.max_iterations else problem.start
        solved: LeastSquaresProblem = _Anchored(problem, x) if is_fir(system) else problem
        found, left, tolerance = Minimum(x, [np.inf], False), self.max_iterations, np.inf
        dearness = 1.0 if system.graph() else np.clip(problem.samples * problem.size / _CHEAP, 1.0, _DEAREST)
        while (reweighed := problem.reweigh(found.x)) | (
            (finer := _tolerance(problem.errors(found.x), dearness)) < tolerance / 3
        ):
            tolerance = min(finer, tolerance)
            found = levenberg_marquardt(
                solved,
                found.x,
                max_iterations=left,
                tolerance=tolerance,
                cost_to_beat=np.inf if reweighed else cost_to_beat,
            )
            left -= max(len(found.history) - 1, 1)
            if not found.converged or left <= 0:
                break
        return problem, found

    def stretch(self, system: Model) -> "Descender | None":
        """Return the same on the liveliest stretch of the records, if they are much longer than that."""
        length = max(_STRETCH, 20 * system.memory(), 100 * system.parameter_count)
        if sum(map(len, self.records)) < 3 * length:
            return None
        return self._replace(records=excited_stretch(self.records, length))


def is_fir(model: Model) -> bool:
    """Whether a model is a graph whose filters have no poles."""
    graph = model.graph()
    return graph is not None and all(block.is_fir for block in graph.filters.values())


def _integrates(model: Model) -> bool:
    graph = model.graph()
    return bool(graph and graph.integrators)


def _local_fit(problem: OutputProblem, found: Minimum) -> LocalFit:
    residuals = problem.residuals(found.x)
    if not problem.objective.is_plain:
        residuals = [residual * weights for residual, weights in zip(residuals, problem.weights(found.x), strict=True)]
    return LocalFit(problem.system(found.x), problem.cost(found.x), residuals, found.converged)


def _tolerance(residuals: Sequence[Array], dearness: float) -> float:
    """Return the smallest gain that is worth a step, as a share of the cost.

    On a white residual that is a tenth of what one parameter gains on noise. What is predictable in a
    residual is mostly model error, and a long crawl to trim a ten-thousandth of that helps nobody: the less so,
    the dearer a step is.
    """
    samples, longest = sum(map(len, residuals)), max(residuals, key=len)[:_STRETCH]
    predictable = 1 - effective_samples([longest]) / len(longest)
    return 0.1 / samples + 2e-4 * dearness * predictable if np.isfinite(predictable) else 0.1 / samples
