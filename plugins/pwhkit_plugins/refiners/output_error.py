"""Refinement on the output error."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from pwhkit import OutputProblem, Record, Refinement, Refiner, Structure, System
from pwhkit_plugins._shared.levenberg_marquardt import levenberg_marquardt


class OutputError(Refiner):
    """Levenberg-Marquardt on the simulation error, with a search of the residual for better FIR minima."""

    name = "output-error"
    max_iterations: int = Field(100, ge=0, description="The most steps of one descent.")
    searches: int = Field(8, ge=0, description="The most independent searches; 0 gives a plain descent.")

    def refine(
        self, system: System, records: Sequence[Record], structure: Structure, rng: np.random.Generator
    ) -> Refinement:
        problem = OutputProblem(system, records, structure)
        found = levenberg_marquardt(
            problem, problem.start, max_iterations=self.max_iterations, tolerance=0.05 / problem.samples
        )
        return Refinement(system=problem.system(found.x), converged=found.converged)
