"""Stored runs → arrays → the Dataset."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwhkit._pwh.model.matching import Yardstick
from pwhkit._pwh.model.structure import Blocks
from pwhkit._study.design import SWEEPS
from pwhkit._study.records import ITERATIONS, Case, Manifest, Run
from pwhkit._study.success import succeeded, success_rate
from pwhkit._study.tables import AXES, MEASURES, sweep_values

if TYPE_CHECKING:
    import xarray

Runs = Callable[[], Iterable[tuple[tuple[int, ...], Run]]]
"""Reads the stored runs afresh, each with its index."""

_TEXTS = ("status", "estimator_used", "message")
_RATES = ("success_rate", "success_low", "success_high")
_LARGEST_COST = 1e38  # curves are held in single precision


def planned(manifest: Manifest) -> Any:
    """Return which places in the manifest's shape are runs: initializers differ in their number of starts."""
    wanted = np.arange(max(manifest.starts)) < np.array(manifest.starts)[:, None, None]
    return np.broadcast_to(wanted, manifest.shape()).copy()


def gather(manifest: Manifest, runs: Runs) -> dict[str, Any]:
    """Return an array of the manifest's shape for each measure, and for "curve", "missing" and "counted"."""
    shape = manifest.shape()
    arrays = {name: np.full(shape, "", object) if name in _TEXTS else np.full(shape, np.nan) for name in MEASURES}
    arrays |= {"repeated": np.zeros(shape, bool), "missing": planned(manifest)}
    arrays["curve"] = np.full((*shape, len(ITERATIONS)), np.nan, np.float32)
    copied = [name for name in MEASURES if name != "success"]
    for index, run in runs():
        arrays["missing"][index] = False
        if run.status == "absent":
            continue
        for name in copied:
            value = getattr(run, name)
            if value is not None:
                arrays[name][index] = sys.intern(value) if isinstance(value, str) else value
        if run.curve:
            ended = np.full(len(ITERATIONS) - len(run.curve), run.cost)  # a run that has ended keeps its cost
            arrays["curve"][index] = np.minimum(np.append(run.curve, ended), _LARGEST_COST)
    if manifest.of_starters:
        arrays["reference_cost"][arrays["status"] != ""] = np.fmin.reduce(arrays["cost"], axis=None)
    elif manifest.data:
        _refer_to_the_best(arrays, runs, manifest)
    output_error = 0.0 if manifest.data else arrays["output_error"]
    success = succeeded(arrays["cost"], arrays["reference_cost"], output_error, manifest.of_starters)
    arrays["success"] = np.where(arrays["status"] == "", np.nan, success)
    arrays["counted"] = np.where(arrays["repeated"], np.nan, arrays["success"])
    return arrays


def _refer_to_the_best(arrays: dict[str, Any], runs: Runs, manifest: Manifest) -> None:
    """Without a truth, the run of least cost on the same kernels stands in for it."""
    best: dict[Case, _Best] = {}
    for index, run in runs():
        if run.parameters and run.cost is not None:
            case = Case.of(index)
            if case not in best or (run.cost, index) < (best[case].cost, best[case].place):
                best[case] = _Best(run.cost, index, _blocks(run.parameters))
    with np.errstate(all="ignore"):
        degrees = manifest.study.degrees
        yardsticks = {case: Yardstick(run.blocks, run.blocks, degrees) for case, run in best.items()}
        for index, run in runs():
            if run.status != "absent" and (case := Case.of(index)) in best:
                arrays["reference_cost"][index] = best[case].cost
                if run.parameters:
                    arrays["parameter_error"][index] = yardsticks[case].error(_blocks(run.parameters))


class _Best(NamedTuple):
    cost: float
    place: tuple[int, ...]
    """Its index decides a tie, so that the order in which runs ended does not."""
    blocks: Blocks


def _blocks(parameters: list[list[list[float]]]) -> Blocks:
    return Blocks(*map(np.array, parameters))


def as_dataset(manifest: Manifest, arrays: dict[str, Any]) -> xarray.Dataset:
    """Return the results with named axes. A sweep of one value becomes a scalar coordinate."""
    import xarray

    sweeps, shape = sweep_values(manifest), manifest.shape()
    swept = [name for name in SWEEPS if len(sweeps[name]) > 1]

    def variable(values: Any, *axes: str) -> Any:
        return (*swept, *axes), values.reshape(*(len(sweeps[name]) for name in swept), *values.shape[1:])

    settings, systems, *contenders, starts = shape
    rates = np.empty((settings, *contenders, len(_RATES)))
    for setting, *contender in np.ndindex(rates.shape[:-1]):
        rates[setting, *contender] = success_rate(arrays["counted"][setting, :, *contender][None])
    roles = [role for role, _ in manifest.labels]
    variables = {name: variable(arrays[name], *AXES) for name in MEASURES}
    variables["curve"] = variable(arrays["curve"], *AXES, "iteration")
    variables |= {name: variable(rates[..., place], *roles) for place, name in enumerate(_RATES)}
    coordinates = {name: values if name in swept else values[0] for name, values in sweeps.items()}
    coordinates |= {role: list(labels) for role, labels in manifest.labels}
    coordinates |= {"system": np.arange(systems), "start": np.arange(starts), "iteration": list(ITERATIONS)}
    attrs = {
        "format_version": manifest.format_version,
        "study": manifest.study.model_dump_json(),
        "missing_runs": int(arrays["missing"].sum()),
    }
    titles = {name: manifest.title(name) for name in (*AXES, *MEASURES) if manifest.title(name) != name}
    return xarray.Dataset(variables, coordinates, attrs).rename(titles)
