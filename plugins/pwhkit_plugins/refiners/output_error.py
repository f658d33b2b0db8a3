"""Refinement on the output error."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field

from pwhkit import DeclinedError, Model, Objective, Record, Refinement, Refiner, Structure
from pwhkit_plugins.refiners.record_descent import Descender, is_fir
from pwhkit_plugins.refiners.record_search import RecordSearch
from pwhkit_plugins.refiners.surrogate import surrogate_degrees


class OutputError(Refiner):
    """Levenberg-Marquardt on the simulation error of any model; for FIR branches, with a search for better minima.

    A delay is held, and a system that has one is not searched around.
    """

    name = "output-error"
    any_model = True
    max_iterations: int = Field(100, ge=0, description="The most steps of one descent.")
    searches: int = Field(8, ge=0, description="The most independent searches; 0 gives a plain descent.")

    def refine(
        self,
        system: Model,
        records: Sequence[Record],
        structure: Structure,
        rng: np.random.Generator,
        objective: Objective | None = None,
    ) -> Refinement:
        descender = Descender(records, structure, self.max_iterations, objective)
        degrees = surrogate_degrees(system) if self.searches else ()
        # The many steps of a search need few samples. The last few then see them all.
        stretch = descender.stretch(system) if is_fir(system) else None
        found = _searched(system, stretch or descender, degrees, self.searches, rng)
        if stretch is None:
            return found
        polished = _searched(found.system, descender, degrees, 0, rng)
        return found.replace(system=polished.system, converged=polished.converged)


def _searched(
    system: Model, descender: Descender, degrees: tuple[int, ...], searches: int, rng: np.random.Generator
) -> Refinement:
    found = descender.descend(system)
    if degrees and np.isfinite(found.cost):
        with suppress(DeclinedError):  # a structure may refuse the smaller models that the search goes through
            return RecordSearch(found, descender, degrees).run(searches, rng)
    return Refinement(system=found.system, converged=found.converged)
