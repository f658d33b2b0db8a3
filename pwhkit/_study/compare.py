"""Running a study from end to end."""

from __future__ import annotations

import os
import tempfile
import warnings
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from pwhkit._disk.atomic import PathLike, as_path
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.base import Schema
from pwhkit._study.cluster import Slots, dask_slots, local_slots
from pwhkit._study.dataset import as_dataset
from pwhkit._study.design import Study
from pwhkit._study.plan import Plan
from pwhkit._study.progress import showing_progress
from pwhkit._study.ranking import Ranking
from pwhkit._study.ranking_text import faults
from pwhkit._study.schedule import Schedule
from pwhkit._study.store import Store
from pwhkit._study.study_file import read_study
from pwhkit._study.user_code import Payload
from pwhkit._study.view import show_ranking
from pwhkit.synthetic import Family

if TYPE_CHECKING:
    import xarray


class _Workers(Schema):
    workers: Annotated[int, Field(ge=1, le=1024)]

    @classmethod
    def _label(cls) -> str:
        return "compare"


def compare(
    study: Study | PathLike | None = None,
    *,
    data: Any = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **fields: Any,
) -> xarray.Dataset:
    """Run every estimator, initializer and backend of a study on the same problems, and return each run's scores.

    - `study` is a `Study` or its TOML file. Other keywords set its fields, as in
      `compare(initializers=["random", "greedy"], systems=6)`.
    - `data` replaces the random systems by a record or a data frame, a list of them, a pair (u, y), or kernels.
    - `out` is a folder that gets each run as it ends, and then the tables and the report. The same call resumes it.
    - `workers` is the number of local processes, by default one a core. Or give a Dask `scheduler`, as an address or
      a client. The results do not depend on where they ran.

    `compare(data=records, starters=["linear", "opened-loop"])` ranks the starts of a family's search in the same way.
    A notebook shows the progress, and then the ranking.
    """
    results, ranking = run_study(study, data, out, workers, scheduler, fields)
    show_ranking(ranking)
    return results


def run_study(
    study: Study | PathLike | None,
    data: Any,
    out: PathLike | None,
    workers: int | None,
    scheduler: Any,
    fields: dict[str, Any],
) -> tuple[xarray.Dataset, Ranking]:
    """Do the work of `compare`, and return the standings as well."""
    plan = Plan.of(_merged(study, fields), data)
    payload = Payload.of(plan, plan.contenders.plugins())
    with ExitStack() as held:
        slots = held.enter_context(_slots(workers, scheduler))
        folder = Path(held.enter_context(tempfile.TemporaryDirectory())) if out is None else as_path(out)
        store = held.enter_context(Store.open(folder, plan.manifest))
        if store.done < store.total:
            with showing_progress(store) as tick:
                Schedule(plan, payload, store).run(slots, tick, partial(_preload, report=out is not None))
        ranking = Ranking(plan.manifest, store.arrays())
        results = as_dataset(plan.manifest, ranking.arrays)
        if out is not None:
            from pwhkit._study.report import write_results

            write_results(store, ranking, results)
    for name, status, count, reason in faults(ranking):
        warnings.warn(f"{count} run{'s' * (count > 1)} {status} ({name}). {reason}", PwhkitWarning, stacklevel=3)
    return results, ranking


def _preload(*, report: bool) -> None:
    """Load what the results need now, rather than at the end with every worker idle."""
    import_module("scipy.special")
    import_module("xarray").Dataset(coords={"start": [0]})
    if report:
        import_module("pwhkit._study.report")


def _merged(study: Study | PathLike | None, fields: dict[str, Any]) -> Study:
    if isinstance(study, str | os.PathLike):
        study = read_study(study)
    if not isinstance(study, Study | None):
        raise PwhkitError(
            f"Expected a Study or the path of its TOML file, not a {type(study).__name__}. "
            "Pass a record or kernels as data=, and a study's fields as keywords."
        )
    overridden = Family.model_fields if "family" in fields else {}
    given = {name: getattr(study, name) for name in study.model_fields_set - overridden.keys()} if study else {}
    return Study(**given | fields)


def _slots(workers: int | None, scheduler: Any) -> AbstractContextManager[Slots]:
    if scheduler is not None:
        if workers is not None:
            raise PwhkitError("A Dask scheduler brings its own workers. Leave out workers, or the scheduler.")
        return dask_slots(scheduler)
    if workers is None:
        from joblib import cpu_count  # unlike os.cpu_count, it heeds affinity and a container's quota

        workers = cpu_count()
    return local_slots(_Workers(workers=workers).workers)
