"""Refinement on the output error."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from pwhkit import Record, Refinement, Refiner, Structure, System
from pwhkit_plugins.refiners.record_descent import descend
from pwhkit_plugins.refiners.record_search import RecordSearch
from pwhkit_plugins.refiners.surrogate import surrogate_degrees


class OutputError(Refiner):
    """Levenberg-Marquardt on the simulation error; for FIR filters, with a search for better minima."""

    name = "output-error"
    max_iterations: int = Field(100, ge=0, description="The most steps of one descent.")
    searches: int = Field(8, ge=0, description="The most independent searches; 0 gives a plain descent.")

    def refine(
        self, system: System, records: Sequence[Record], structure: Structure, rng: np.random.Generator
    ) -> Refinement:
        found = descend(system, records, structure, self.max_iterations)
        degrees = surrogate_degrees(system)
        if not (self.searches and degrees and np.isfinite(found.cost)):
            return Refinement(system=found.system, converged=found.converged)
        return RecordSearch(found, records, structure, degrees, self.max_iterations).run(self.searches, rng)
