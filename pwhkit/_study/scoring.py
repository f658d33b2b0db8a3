"""Holding a solution to the truth, or to the user's records.

This works on arrays: to build and check a `System` for each run would take a good part of a small run's time.
"""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.matching import Yardstick, as_blocks
from pwhkit._pwh.model.structure import Blocks
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit._schema.solution import Start
from pwhkit._study.records import ITERATIONS, Prepared, Run


class Scorer:
    """Scores solutions of one problem. Outputs are compared on `records`, once the memory has filled."""

    def __init__(self, problem: Problem, prepared: Prepared, records: Sequence[Record]) -> None:
        self._problem, self._kernels = problem, prepared.kernels
        degrees, like = self._kernels.degrees, problem.blocks(np.zeros(problem.size))
        self._truth = prepared.truth and Yardstick(as_blocks(prepared.truth, degrees), like, degrees)
        self._signals = [(record.u, record.y[self._kernels.memory :] - self._kernels.offset) for record in records]
        self._energy = sum(len(y) * float(y.var()) for _, y in self._signals)
        # From the problem's coefficients to those of each kernel's degree, in the data's units.
        self._to_units = np.equal.outer(problem.degrees, degrees) / problem._gains[:, None]
        self._to_powers = np.equal.outer(degrees, range(degrees[-1], 0, -1)).astype(float)

    def scored(self, run: Run, solved: Start, x: Array) -> Run:
        """Return the run with its cost, its errors and its curve."""
        with np.errstate(all="ignore"):
            front, back, coefficients = self._problem.blocks(x)
            blocks = Blocks(front, back, coefficients @ self._to_units)
            output_error = self._output_error(blocks) if self._energy else np.nan
            parameter_error = self._truth.error(blocks) if self._truth else np.nan
        return run._replace(
            cost=solved.cost,
            iterations=solved.iterations,
            output_error=output_error if isfinite(output_error) else None,
            parameter_error=parameter_error if isfinite(parameter_error) else None,
            curve=_curve(solved),
            parameters=None if self._truth else [block.tolist() for block in blocks],
        )

    def _output_error(self, blocks: Blocks) -> float:
        total = 0.0
        for u, y in self._signals:
            error = y
            for front, back, series in zip(*blocks[:2], (blocks.coefficients @ self._to_powers).tolist(), strict=True):
                inner = np.correlate(u, front[::-1])
                bent = series[0] * inner
                for coefficient in series[1:]:  # Horner's rule, in place
                    bent += coefficient
                    bent *= inner
                error = error - np.correlate(bent, back[::-1])[-len(y) :]
            total += float(error @ error)
        return total / self._energy


def _curve(solved: Start) -> list[float] | None:
    """Return None for a backend that keeps no history: its start and end say nothing of the way between."""
    if (len(solved.history) <= 2 and solved.iterations not in (0, 1)) or not isfinite(solved.history[0]):
        return None
    return [solved.history[step] for step in ITERATIONS if step < len(solved.history)]
