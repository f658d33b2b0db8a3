"""Records → kernels."""

from __future__ import annotations

import json
import logging
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import NonNegativeInt

from pwhkit import _defaults
from pwhkit._display.live import notebook_progress
from pwhkit._errors import DeclinedError, PwhkitError, PwhkitWarning
from pwhkit._fitting.standardize import require_excitation
from pwhkit._numerics.signals import input_statistics
from pwhkit._plugin.base import blame, refusal
from pwhkit._plugin.choice import Choice, resolve
from pwhkit._pwh.kernels.roles import Estimator
from pwhkit._schema.base import Schema
from pwhkit._schema.kernel_set import KernelSet, as_kernel_set, require_kernel_memory
from pwhkit._schema.record import Record, as_records, unit_conflicts
from pwhkit._schema.sizes import Degrees
from pwhkit._signals.measured import from_frames
from pwhkit._version import __version__

if TYPE_CHECKING:
    import xarray

log = logging.getLogger("pwhkit")


class _Sizes(Schema):
    memory: NonNegativeInt
    degrees: Degrees

    @classmethod
    def _label(cls) -> str:
        return "The kernels"


def estimate_kernels(
    u: Any, y: Any = None, *, memory: int, degrees: Sequence[int], estimator: Choice | None = None
) -> xarray.Dataset:
    """Estimate Volterra kernels with lags 0 to `memory`, from two arrays, a record or a list of records.

    Without an `estimator`, the most accurate one that the data and memory support is used; the Dataset's
    `attrs` name it.
    """
    sizes, records = _Sizes(memory=memory, degrees=degrees), as_records(*from_frames(u, y))
    require_excitation(records)
    for conflict in unit_conflicts(records):
        warnings.warn(f"{conflict} Convert them to one unit.", PwhkitWarning, stacklevel=2)
    choices = _defaults.ACCURATE_ESTIMATORS if estimator is None else [estimator]
    willing = first_willing(choices, records, sizes.memory, sizes.degrees)
    with notebook_progress():
        return run_estimator(willing, records, sizes.memory, sizes.degrees).to_dataset()


def first_willing(
    choices: Sequence[Choice], records: Sequence[Record], memory: int, degrees: tuple[int, ...]
) -> Estimator:
    """Return the first estimator that does not decline, or raise with every reason."""
    require_kernel_memory(memory, degrees)
    shortest = min(map(len, records))
    if shortest <= memory + 1:
        raise PwhkitError(
            f"Too few samples: a record of {shortest} is no longer than the memory of {memory}. "
            "Use longer records or a shorter memory."
        )
    reasons = []
    for choice in choices:
        estimator: Estimator = resolve(Estimator, choice)
        reason = refusal(estimator, records, memory, degrees)
        if reason is None:
            return estimator
        reasons.append(reason)
    raise DeclinedError(" ".join(reasons))


def run_estimator(estimator: Estimator, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> KernelSet:
    """Run an estimator, check its kernels, and add their provenance."""
    log.info("Estimating kernels of degrees %s and memory %d with %s", degrees, memory, estimator.name)
    with blame(estimator):
        found = as_kernel_set(estimator.estimate(records, memory, degrees))
        if (found.degrees, found.memory) != (degrees, memory):
            raise PwhkitError(
                f"it returned degrees {found.degrees} of memory {found.memory}, not {degrees} of memory {memory}."
            )
    provenance: dict[str, Any] = {
        "estimator": estimator.name,
        "estimator_options": json.dumps({k: v for k, v in estimator.spec().items() if k != "name"}),
        "pwhkit_version": __version__,
        "samples": sum(len(record) - memory for record in records),
        "sample_rate": records[0].sample_rate,
    }
    if found.input_autocovariance is None:
        provenance["input_mean"], provenance["input_autocovariance"] = input_statistics(records, memory)
    return found.model_copy(update=provenance)
