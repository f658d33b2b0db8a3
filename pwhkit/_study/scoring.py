"""Holding a solution to the truth, or to the user's records."""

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
        assert prepared.kernels is not None
        self._problem, self._kernels = problem, prepared.kernels
        degrees, like = self._kernels.degrees, problem.blocks(np.zeros(problem.size))
        self._truth = prepared.truth and Yardstick(as_blocks(prepared.truth, degrees), like, degrees)
        self._records, scored = records, [record.y[self._kernels.memory :] for record in records]
        self._energy = sum(len(y) * float(y.var()) for y in scored)
        # From the problem's coefficients to those of each kernel's degree, in the data's units.
        self._to_units = np.equal.outer(problem.degrees, degrees) / problem._gains[:, None]

    def scored(self, run: Run, solved: Start, x: Array) -> Run:
        """Return the run with its cost, its errors and its curve."""
        with np.errstate(all="ignore"):
            front, back, coefficients = self._problem.blocks(x)
            blocks = Blocks(front, back, coefficients @ self._to_units)
            output_error = self._output_error(x) if self._energy else np.nan
            parameter_error = self._truth.error(blocks) if self._truth else np.nan
        return run._replace(
            cost=solved.cost,
            iterations=solved.iterations,
            output_error=output_error if isfinite(output_error) else None,
            parameter_error=parameter_error if isfinite(parameter_error) else None,
            curve=_curve(solved),
            parameters=None if self._truth else [block.tolist() for block in blocks],
        )

    def _output_error(self, x: Array) -> float:
        model, memory = self._problem.system(x), self._kernels.memory
        errors = [(record.y - model.simulate(record.u))[memory:] for record in self._records]
        return sum(float(error @ error) for error in errors) / self._energy


def _curve(solved: Start) -> list[float] | None:
    """Return None for a backend that keeps no history: its start and end say nothing of the way between."""
    if (len(solved.history) <= 2 and solved.iterations not in (0, 1)) or not isfinite(solved.history[0]):
        return None
    return [solved.history[step] for step in ITERATIONS if step < len(solved.history)]
