"""The work that a search has done, and when it must end."""

from collections.abc import Callable

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._resources import spend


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
        overhead = 900 * parts * len(problem.records)
        simulation, jacobian, products = 0.06 * parts, 0.008 * problem.size, 3e-5 * problem.size**2
        work = steps * (overhead + (simulation + jacobian + products) * problem.samples)
        self.spent += work
        spend(work)
