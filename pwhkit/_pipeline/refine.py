"""System and records → a better system."""

import logging
from collections.abc import Sequence

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._fitting.refinement import Refinement
from pwhkit._fitting.standardize import Standardized
from pwhkit._pipeline.result import Result, system_of
from pwhkit._plugin.base import blame, require_consent
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._pwh.kernels.roles import Refiner
from pwhkit._pwh.model.linear_structure import LinearStructure
from pwhkit._pwh.model.structure import Structure
from pwhkit._pwh.model.system import System
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.record import Record, Records, as_records
from pwhkit._schema.sizes import generator

log = logging.getLogger("pwhkit")


def refine(
    model: Result | System,
    records: Records,
    *,
    refiner: Choice = _defaults.REFINER,
    structure: Choice = _defaults.STRUCTURE,
    seed: int | None = 0,
) -> Refinement:
    """Fit a model to records, starting from its present values and keeping its sizes and kinds."""
    chosen = resolve(Refiner, refiner), resolve(Structure, structure)
    with single_threaded_blas():
        found = run_refiner(*chosen, system_of(model), as_records(records), generator(seed))
    return found.replace(system=found.system.canonical())


def run_refiner(
    refiner: Refiner, structure: Structure, system: System, records: Sequence[Record], rng: np.random.Generator
) -> Refinement:
    """Run a refiner in standard units, and check what it returns."""
    # Centring changes each nonlinearity differently, which only structures that leave them alone survive.
    free = structure.unconstrained or isinstance(structure, LinearStructure)
    units = Standardized(records, centre=free and system.shifted(1.0) is not None)
    start = units.convert(system)
    require_consent(refiner, start, units.records, structure)
    log.info("Refining %d parameters with %s", start.parameter_count, refiner.name)
    with blame(refiner):
        found = refiner.refine(start, units.records, structure, rng)
        if isinstance(found, System):
            found = Refinement(system=found)
        if not isinstance(found, Refinement):
            raise PwhkitError(f"it must return a pwhkit.System or Refinement, not a {type(found).__name__}.")
        if not all(branch.front.is_stable and branch.back.is_stable for branch in found.system.branches):
            raise PwhkitError("it returned an unstable filter.")
        return found.replace(system=units.restore(found.system))
