"""One descent of the output error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Array, OutputProblem, Record, Structure, System
from pwhkit_plugins._shared.levenberg_marquardt import LeastSquaresProblem, levenberg_marquardt

_STRETCH = 30_000


class Descent(NamedTuple):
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

    def descend(self, system: System, rival: float = np.inf) -> Descent:
        """Fit the nonlinearities alone, then everything. Give up early on a run that will not beat `rival`."""
        if system.is_fir and max(map(len, self.records)) > 3 * _STRETCH > 12 * system.memory():
            # The many first steps need few samples. The last few then see them all.
            system = self._replace(records=[_liveliest(record) for record in self.records]).descend(system).system
        problem = OutputProblem(system, self.records, self.structure, hold_delay=self.hold_delay)
        x = _with_static_fit(problem) if self.max_iterations else problem.start
        solved: LeastSquaresProblem = _Anchored(problem, x) if system.is_fir else problem
        # A tenth of what one more parameter would gain on noise: finer steps change nothing that data can show.
        tolerance = 0.1 / problem.samples
        found = levenberg_marquardt(solved, x, max_iterations=self.max_iterations, tolerance=tolerance, rival=rival)
        return Descent(problem.system(found.x), problem.cost(found.x), problem.residuals(found.x), found.converged)


def _with_static_fit(problem: OutputProblem) -> Array:
    x, static = problem.start.copy(), problem.static
    if not len(static) or not np.isfinite(cost := problem.cost(x)):
        return x
    matrix, gradient = problem.normal_equations(x)
    block = matrix[np.ix_(static, static)]
    x[static] -= np.linalg.solve(block + np.diag(1e-9 * block.diagonal() + 1e-300), gradient[static])
    return x if problem.cost(x) < cost else problem.start


def _liveliest(record: Record) -> Record:
    first = max(range(0, max(len(record) - _STRETCH, 0) + 1, _STRETCH), key=lambda t: record.u[t : t + _STRETCH].var())
    return record[first : first + _STRETCH]
