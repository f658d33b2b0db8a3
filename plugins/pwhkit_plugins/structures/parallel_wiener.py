"""Branches without a back filter."""

from pwhkit import Shape
from pwhkit_plugins.structures.parallel_wiener_hammerstein import ParallelWienerHammerstein


class ParallelWiener(ParallelWienerHammerstein):
    """Every branch is a filter and then a nonlinearity. The back memory is 0, whatever was asked."""

    name = "parallel-wiener"

    def memory(self, asked: tuple[int, int]) -> tuple[int, int]:
        return asked[0], 0

    def declines(self, shape: Shape) -> str | None:
        if shape.back_taps > 1:
            return f"it has no back filters, but these have {shape.back_taps} taps. Use a back memory of 0"
        return None
