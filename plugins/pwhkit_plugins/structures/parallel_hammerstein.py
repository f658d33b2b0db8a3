"""Branches without a front filter."""

from pwhkit import Shape
from pwhkit_plugins.structures.parallel_wiener_hammerstein import ParallelWienerHammerstein


class ParallelHammerstein(ParallelWienerHammerstein):
    """Every branch is a nonlinearity and then a filter. The front memory is 0, whatever was asked."""

    name = "parallel-hammerstein"

    def memory(self, asked: tuple[int, int]) -> tuple[int, int]:
        return 0, asked[1]

    def declines(self, shape: Shape) -> str | None:
        if shape.front_taps > 1:
            return f"it has no front filters, but these have {shape.front_taps} taps. Use a front memory of 0"
        return None
