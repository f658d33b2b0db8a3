"""The base classes of the stages of the paper's method.

Each has one method that computes, and `declines`, which returns the reason why it cannot, or None.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

from pwhkit._plugin.base import Plugin

if TYPE_CHECKING:
    import xarray
    from numpy.random import Generator

    from pwhkit._pwh.kernels.kernel_problem import Problem
    from pwhkit._schema.base import Array
    from pwhkit._schema.record import Record
    from pwhkit._schema.solution import Solution


class Estimator(Plugin):
    """Records → Volterra kernels."""

    role: ClassVar[str] = "estimator"

    @abstractmethod
    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> xarray.Dataset:
        """Return kernels of these degrees, with lags 0 to `memory`, in the records' units."""

    def declines(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> str | None:
        """Return why these kernels cannot be estimated from these records, or None."""
        return None


class Initializer(Plugin):
    """Problem → starting points."""

    role: ClassVar[str] = "initializer"
    default_starts: ClassVar[int] = 10
    """How many starts are taken when the user does not say."""

    @abstractmethod
    def starts(self, problem: Problem, rng: Generator) -> Iterator[Array]:
        """Yield parameter vectors of length `problem.size`, best first. It may go on for ever."""

    def declines(self, problem: Problem) -> str | None:
        """Return why this problem cannot be started, or None."""
        return None


class Backend(Plugin):
    """Problem and start → a local minimum of the cost."""

    role: ClassVar[str] = "backend"

    @abstractmethod
    def solve(self, problem: Problem, start: Array) -> Solution:
        """Lower `problem.cost` from `start`."""

    def declines(self, problem: Problem) -> str | None:
        """Return why this problem cannot be solved, or None."""
        return None
