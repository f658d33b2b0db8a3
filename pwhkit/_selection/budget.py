"""The work that a search has done, and when it must end."""

import threading
from collections.abc import Callable

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._resources import spend

# Microseconds of one step. Only their proportions matter, as the limits of work are in the same units.
_OVERHEAD = 900  # for each part and record
_SIMULATION = 0.06  # for each part and sample
_JACOBIAN = 0.008  # for each parameter and sample
_PRODUCTS = 3e-5  # for each entry of JᵀJ and sample

_counting = threading.Lock()


class OutOfTimeError(Exception):
    """Ends a search, wherever it is."""


class WorkBudget:
    """Work `spent`, in rough microseconds. It is counted, never timed, so that results are repeatable.

    Once `expired()` is true, the next fit raises `OutOfTimeError`.
    """

    def __init__(self, expired: Callable[[], bool] = lambda: False) -> None:
        self.spent, self.expired = 0.0, expired

    def count_steps(self, problem: OutputProblem, steps: int, parts: int = 1) -> None:
        """Count Gauss-Newton steps on a model of so many separately simulated parts."""
        overhead = _OVERHEAD * parts * len(problem.records)
        per_sample = _SIMULATION * parts + _JACOBIAN * problem.size + _PRODUCTS * problem.size**2
        work = steps * (overhead + per_sample * problem.samples)
        with _counting:
            self.spent += round(work)  # whole numbers add up to the same in any order
        spend(work)
