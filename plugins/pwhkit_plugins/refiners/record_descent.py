"""One descent of the output error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, OutputProblem, Record, Structure, System
from pwhkit.numerics import LeastSquaresProblem, effective_samples, excited_stretch, levenberg_marquardt

_STRETCH = 20_000


class LocalFit(NamedTuple):
    """A local minimum of the output error."""

    system: System
    cost: float
    residuals: list[Array]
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
    hold_delay: bool

    def descend(self, system: System, cost_to_beat: float = np.inf) -> LocalFit:
        """Fit the nonlinearities alone, then everything. Give up early on a run that will not beat `cost_to_beat`."""
        problem = OutputProblem(system, self.records, self.structure, hold_delay=self.hold_delay)
        x = _with_static_fit(problem) if self.max_iterations else problem.start
        solved: LeastSquaresProblem = _Anchored(problem, x) if system.is_fir else problem
        left, tolerance = self.max_iterations, np.inf
        while (finer := _tolerance(problem.residuals(x))) < tolerance / 3:
            tolerance = finer
            found = levenberg_marquardt(solved, x, max_iterations=left, tolerance=tolerance, cost_to_beat=cost_to_beat)
            x, left = found.x, left - len(found.history) + 1
            if not found.converged or left <= 0:
                break
        return LocalFit(problem.system(x), problem.cost(x), problem.residuals(x), found.converged)

    def stretch(self, system: System) -> "Descender | None":
        """Return the same on the liveliest stretch of the records, if they are much longer than that."""
        length = max(_STRETCH, 20 * system.memory(), 100 * system.parameter_count)
        if sum(map(len, self.records)) < 3 * length:
            return None
        return self._replace(records=excited_stretch(self.records, length))


def _tolerance(residuals: Sequence[Array]) -> float:
    """Return the smallest gain that is worth a step, as a share of the cost.

    On a white residual that is a tenth of what one parameter gains on noise. What is predictable in a
    residual is mostly model error, and a long crawl to trim a ten-thousandth of that helps nobody.
    """
    samples, longest = sum(map(len, residuals)), max(residuals, key=len)[:_STRETCH]
    predictable = 1 - effective_samples([longest]) / len(longest)
    return 0.1 / samples + 2e-4 * predictable if np.isfinite(predictable) else 0.1 / samples


def _with_static_fit(problem: OutputProblem) -> Array:
    x, static = problem.start.copy(), problem.static
    if not len(static) or not np.isfinite(cost := problem.cost(x)):
        return x
    matrix, gradient = problem.normal_equations(x)
    block = matrix[np.ix_(static, static)]
    x[static] -= np.linalg.solve(block + np.diag(1e-9 * block.diagonal() + 1e-300), gradient[static])
    return x if problem.cost(x) < cost else problem.start
