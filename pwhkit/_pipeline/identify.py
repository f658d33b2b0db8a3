"""Records → result."""

from collections.abc import Mapping, Sequence
from typing import Any

from pwhkit import _defaults
from pwhkit._pipeline.conclude import conclude
from pwhkit._pipeline.fir import fit_fir
from pwhkit._pipeline.request import Request
from pwhkit._plugin.choice import Chain, Choice
from pwhkit._resources import time_limit
from pwhkit._schema.record import as_records
from pwhkit._schema.result import Result


def identify(
    u: Any,
    y: Any = None,
    *,
    branches: int | None = None,
    memory: tuple[int, int] | None = None,
    order: tuple[int, int] | None = None,
    delay: int | None = None,
    period: int | None = None,
    degrees: Sequence[int] | None = None,
    nonlinearity: Choice | None = None,
    estimator: Choice | None = None,
    initializer: Choice = _defaults.INITIALIZER,
    backend: Chain = _defaults.BACKEND,
    structure: Choice = _defaults.STRUCTURE,
    refiner: Choice | None = _defaults.REFINER,
    selector: Choice | None = None,
    weights: Mapping[int, float] | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    time_budget: float | None = None,
    **unknown: Any,
) -> Result:
    """Identify a system from an input and an output, a record, or a list of records."""
    arguments = {name: value for name, value in locals().items() if name not in ("u", "y", "unknown")}
    request, records = Request.from_arguments(**arguments, **unknown), as_records(u, y)
    with time_limit(request.time_budget):
        fit = fit_fir(records, request)
    return conclude(fit, records, request)
