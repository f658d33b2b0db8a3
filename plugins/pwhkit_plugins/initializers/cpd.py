"""Starts from an unstructured CP decomposition."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from pwhkit import Array, Initializer, Problem
from pwhkit.numerics import UnstructuredCp, choose_fronts, cp_refusal, distinct_fronts

_TOLERANCE = 1e-8  # tight, since alternating least squares crawls through long plateaus
_CUTS = 3  # front filters cut from each column, whose delay is blurred if the filter has small end taps


class Cpd(Initializer):
    """Cuts the front filters from the columns of an unstructured CP decomposition of the kernels.

    Every column of the CP factor is ideally one front filter at one delay. Each start runs tensorly's solver
    from a new random factor.
    """

    name = "cpd"
    default_starts = 3
    sweeps: int = Field(100, ge=1, description="The most sweeps of the CP solver for one start.")

    def declines(self, problem: Problem) -> str | None:
        return cp_refusal(problem)

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        cp, rank = UnstructuredCp(problem), distinct_fronts(problem) * problem.shape.back_taps
        while True:
            factor, _ = cp.fit(rng.standard_normal((len(problem.metric), rank)), self.sweeps, _TOLERANCE)
            yield choose_fronts(problem, cp.candidates(factor, _CUTS))
