"""The paper's method for given sizes: estimate kernels, decompose them, refine the result."""

from collections.abc import Callable, Sequence
from math import comb

import numpy as np
from scipy.linalg import toeplitz

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._fitting.refinement import Fit, Search
from pwhkit._fitting.standardize import Standardized, require_excitation
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._numerics.cross_correlation import wiener_energy, wiener_estimate
from pwhkit._numerics.signals import input_statistics, is_off_centre
from pwhkit._numerics.wiener import wiener_kernels
from pwhkit._pipeline.refine import run_refiner
from pwhkit._pipeline.request import Request
from pwhkit._pwh.kernels.kernel_problem import Problem, require_room, working_values
from pwhkit._pwh.kernels.roles import Estimator
from pwhkit._pwh.kernels.wiener_system import system_from_wiener
from pwhkit._pwh.model.constraint import structure_memory
from pwhkit._pwh.model.structure import Shape
from pwhkit._pwh.model.system import Branch, System
from pwhkit._pwh.stages.decompose import solve_problem
from pwhkit._pwh.stages.estimate import first_willing, run_estimator
from pwhkit._resources import memory_limit, single_threaded_blas
from pwhkit._schema.record import Record

_COMFORTABLE_VALUES = 3e7  # a third-degree kernel that takes more is left to the refiner, if the second can do
_CLEAR = 2.0  # times the energy that chance gives a kernel; the heavy tails of a cubic alone raise that by half


def fit_fir(records: Sequence[Record], request: Request, keep: Callable[[Fit], None] | None = None) -> Fit:
    """Fit FIR filters for a request that gives the branches, the memory and the nonlinearity.

    `keep` is handed the model before it is refined, so that an interrupt need not lose it.
    """
    function = request.function()
    if request.branches is None or request.memory is None or function is None:
        raise PwhkitError("fit_fir needs branches, memory, and degrees or a nonlinearity. Use identify.")
    series = function.power_series()
    if request.refiner is None and not series:
        raise PwhkitError(f"Kernels give only polynomials, so a {function.name!r} needs a refiner. Name one.")
    if request.refiner is None and not request.objective.is_plain:
        raise PwhkitError(
            "Kernels are estimated by least squares on every sample, so this objective needs a refiner. Name one."
        )
    if series and not any(series):
        raise PwhkitError("A polynomial of degree 0 alone is a constant. Add a degree above 0, such as (0, 1, 2).")
    require_excitation(records)
    memory = structure_memory(request.structure, request.memory)
    shape = Shape(request.branches, memory[0] + 1, memory[1] + 1, len(series or function.parameters()))
    require_room(shape, min(max(series or [2]), 2))
    _require_samples(records, shape)
    estimator, degrees = _plan(
        records, request, shape, tuple(sorted(set(series or ()) - {0}))
    )  # degree 0 is the offset
    kernels = run_estimator(estimator, records, sum(memory), degrees)
    orthogonal = request.refiner is not None and request.weights is None
    if orthogonal:
        kernels = wiener_kernels(kernels)
        kernels = kernels.model_copy(update={"kernels": {d: kernels.kernels[d] for d in degrees}})
    rng = np.random.default_rng(request.seed)
    with single_threaded_blas():
        problem = Problem(
            kernels, branches=shape.branches, memory=memory, structure=request.structure, weights=request.weights
        )
        found = solve_problem(problem, request.initializer, request.backend, request.starts, rng)
        search = Search(estimator=estimator.name, kernel_degrees=degrees, decomposition_cost=found.cost)
        if request.refiner is None:
            system = _with_all_degrees(found.system, function) if 0 in (series or ()) else found.system
            return Fit(system=system, search=search, **found._agreement)
        if orthogonal or not series:
            start = system_from_wiener(found.system, function, records)
        else:
            start = _with_all_degrees(found.system, function)
        if keep is not None:
            keep(Fit(system=start, converged=False, search=search))
        refined = run_refiner(request, start, records, rng)
    return Fit(**dict(refined), search=search)


def _with_all_degrees(system: System, polynomial: Nonlinearity) -> System:
    """Give back the degrees that were kept out of the decomposition: 0, and those with a weight of zero."""

    def completed(branch: Branch) -> Branch:
        known = branch.nonlinearity.power_series() or {}
        coefficients = np.array([known.get(degree, 0.0) for degree in polynomial.power_series() or ()])
        return branch.replace(nonlinearity=polynomial.with_parameters(coefficients))

    return system.replace(branches=tuple(map(completed, system.branches)))


def _require_samples(records: Sequence[Record], shape: Shape) -> None:
    memory = shape.front_taps + shape.back_taps - 2
    given, needed = sum(map(len, records)), len(records) * memory + shape.size + 2
    if given < needed:
        raise PwhkitError(
            f"Too few samples: {given}, where a model of {shape.size + 1} taps and coefficients with a memory of "
            f"{memory} needs at least {needed}. Record more, or use fewer branches or a shorter memory."
        )


def _plan(
    records: Sequence[Record], request: Request, shape: Shape, asked: tuple[int, ...]
) -> tuple[Estimator, tuple[int, ...]]:
    """Return an estimator, and the kernel degrees that the data and the memory support."""
    if request.refiner is None or request.weights is not None:
        options, defaults = [asked or tuple(sorted(request.weights or ()))], _defaults.ACCURATE_ESTIMATORS
    else:
        options, defaults = _starting_degrees(records, shape, asked), _defaults.CHEAP_ESTIMATORS
    choices = list(defaults) if request.estimator is None else [request.estimator]
    for degrees in options:
        require_room(shape, degrees[-1])
        try:
            return first_willing(choices, records, shape.front_taps + shape.back_taps - 2, degrees), degrees
        except DeclinedError:
            if degrees is options[-1]:
                raise
    raise AssertionError("the last option either returns or raises")


def _starting_degrees(records: Sequence[Record], shape: Shape, asked: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return sets of degrees whose Wiener kernels reveal the filters, the most telling first.

    A power d shows in the Wiener kernels d, d − 2, ..., and with an off-centre input in all below d.
    """
    off_centre = is_off_centre(records)
    present = tuple(
        low for low in (1, 2, 3) if not asked or any(d >= low and (off_centre or (d - low) % 2 == 0) for d in asked)
    )
    if present[-2:] != (2, 3):
        return [present]
    values = working_values(shape, 3)
    if values <= memory_limit() / 8 and (values <= _COMFORTABLE_VALUES or not _shows_degree_two(records, shape)):
        return [present, present[:-1]]
    return [present[:-1]]


def _shows_degree_two(records: Sequence[Record], shape: Shape) -> bool:
    """Whether the second-degree Wiener kernel stands clear of its sampling error, as that of an odd device does not.

    By chance, each distinct entry explains 1 / samples of the variance that the linear part leaves.
    """
    standard, memory = Standardized(records).records, shape.front_taps + shape.back_taps - 2
    covariance = input_statistics(standard, memory)[1]
    inputs, outputs = [record.u for record in standard], [record.y[memory:] for record in standard]
    linear = wiener_estimate(inputs, outputs, covariance, 1)[1]
    outputs = [y - np.convolve(u, linear, "valid") for u, y in zip(inputs, outputs, strict=True)]
    energy = wiener_energy(wiener_estimate(inputs, outputs, covariance, 2)[2:], toeplitz(covariance))
    left = np.concatenate(outputs)
    return bool(energy > _CLEAR * comb(memory + 2, 2) * left.var() / len(left))
