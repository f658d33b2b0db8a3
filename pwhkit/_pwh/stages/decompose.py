"""Kernels → system: an initializer's starts, each solved by a chain of backends and scored here."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import isfinite
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwhkit import _defaults
from pwhkit._display.live import notebook_progress
from pwhkit._errors import PluginError, PwhkitError, PwhkitWarning
from pwhkit._pipeline.conclude import reported
from pwhkit._pipeline.request import Request
from pwhkit._plugin.base import blame, require_consent
from pwhkit._plugin.choice import Chain, Choice, resolve, resolve_chain
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.kernels.roles import Backend, Initializer
from pwhkit._pwh.stages.kernel_model import Decomposition, as_result
from pwhkit._resources import single_threaded_blas, time_left
from pwhkit._schema.base import Array, as_vector
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._schema.sizes import generator, whole_number
from pwhkit._schema.solution import Solution, Start

if TYPE_CHECKING:
    import xarray

log = logging.getLogger("pwhkit")


def decompose(
    kernels: xarray.Dataset | KernelSet,
    *,
    branches: int,
    memory: tuple[int, int],
    initializer: Choice = _defaults.INITIALIZER,
    backend: Chain = _defaults.BACKEND,
    structure: Choice = _defaults.STRUCTURE,
    weights: Mapping[int, float] | None = None,
    starts: int | None = None,
    seed: int | None = 0,
) -> Decomposition:
    """Decompose kernels jointly into branches of FIR filters and polynomials, and keep the best start.

    `backend` may be a list, or "first+second", to run several in turn. `weights` gives each degree's weight
    in the paper's cost; by default the cost is weighed as an output error. `starts` is an upper limit, and
    defaults to the initializer's own.
    """
    rng, starts = generator(seed), None if starts is None else whole_number(starts, "starts", 1)
    chosen, chain = resolve(Initializer, initializer), resolve_chain(backend)
    with notebook_progress(), single_threaded_blas():
        problem = Problem(kernels, branches=branches, memory=memory, structure=structure, weights=weights)
        found = solve_problem(problem, chosen, chain, starts, rng)
    request = Request.from_arguments(
        branches=branches,
        memory=memory,
        initializer=chosen,
        backend=chain,
        structure=problem.structure,
        weights=weights,
        starts=starts,
        seed=seed,
        refiner=None,
    )
    found = found.replace(system=reported(found.system, request))
    return found._concluded_by(partial(as_result, problem._kernels, request))


def solve_problem(
    problem: Problem,
    initializer: Initializer,
    backends: Sequence[Backend],
    starts: int | None,
    rng: np.random.Generator,
) -> Decomposition:
    """Run the starts and keep the best. Failed starts are warned of; if all fail, that is an error."""
    outcomes: list[Start] = []
    best: tuple[float, Array] | None = None
    for backend in backends:
        require_consent(backend, problem)
    for drawn in draw_starts(problem, initializer, starts, rng):
        outcome, x = solve_start(problem, drawn, backends)
        outcomes.append(outcome)
        if x is not None and outcome.cost is not None and (best is None or outcome.cost < best[0]):
            best = outcome.cost, x
        if best is not None and time_left() <= 0:
            break
    failures = [outcome.message for outcome in outcomes if outcome.status == "failed"]
    if best is None:
        raise PluginError(failures[0] + (f" All {len(failures)} starts failed." if len(failures) > 1 else ""))
    if failures:
        warnings.warn(f"{len(failures)} of {len(outcomes)} starts failed. {failures[0]}", PwhkitWarning, 3)
    return Decomposition(system=problem.system(best[1]), cost=best[0], starts=tuple(outcomes))


class Drawn(NamedTuple):
    """A start, or else why the initializer failed to give it, and the time that it took."""

    x: Array | None
    seconds: float
    message: str = ""


def draw_starts(
    problem: Problem, initializer: Initializer, starts: int | None, rng: np.random.Generator
) -> Iterator[Drawn]:
    """Yield an initializer's starts, checked and timed."""
    require_consent(initializer, problem)
    stream: Iterator[Any] | None = None
    count, exhausted = starts or initializer.default_starts, object()
    for number in range(count):
        log.info("Decomposing with %s: start %d of %d", initializer.name, number + 1, count)
        began = time.perf_counter()
        try:
            with blame(initializer):
                stream = stream or iter(initializer.starts(problem, rng))
                proposed = next(stream, exhausted)
                if proposed is exhausted:
                    if number:
                        return
                    raise PwhkitError("it yielded no start.")
                if np.isscalar(proposed):
                    raise PwhkitError("it gave a number for a start. Yield each vector, rather than return it.")
                start = _checked(proposed, problem, "its start")
        except PluginError as error:
            yield Drawn(None, time.perf_counter() - began, str(error))
        else:
            yield Drawn(start, time.perf_counter() - began)


def solve_start(problem: Problem, drawn: Drawn, backends: Sequence[Backend]) -> tuple[Start, Array | None]:
    """Run the backends in turn. Return the start's outcome, with its parameters unless it failed."""
    if (x := drawn.x) is None:
        return Start(status="failed", message=drawn.message, seconds=drawn.seconds), None
    began = time.perf_counter() - drawn.seconds
    try:
        history, counts = [problem.cost(x)], []
        for backend in backends:
            solution, cost = _checked_solution(problem, x, backend)
            x = solution.parameters
            history += [*filter(isfinite, solution.history[1:-1]), cost]
            counts.append(solution.iterations)
    except PluginError as error:
        return Start(status="failed", message=str(error), seconds=time.perf_counter() - began), None
    outcome = Start(
        status="converged" if solution.converged else "stopped",
        cost=cost,
        iterations=None if None in counts else sum(count or 0 for count in counts),
        history=tuple(history),
        seconds=time.perf_counter() - began,
        message=solution.message,
    )
    return outcome, x


def _checked_solution(problem: Problem, start: Array, backend: Backend) -> tuple[Solution, float]:
    with blame(backend), np.errstate(all="ignore"):
        solution = backend.solve(problem, start.copy())
        if not isinstance(solution, Solution):
            raise PwhkitError(f"it must return a pwhkit.Solution, not a {type(solution).__name__}.")
        cost = problem.cost(_checked(solution.parameters, problem, "its solution"))
        if not isfinite(cost):
            raise PwhkitError(f"the cost of its solution is {cost}.")
    return solution, cost


def _checked(values: Any, problem: Problem, what: str) -> Array:
    x = as_vector(values, what)
    if len(x) != problem.size:
        raise PwhkitError(f"{what} has shape {np.shape(values)}, but the problem has {problem.size} parameters.")
    return x
