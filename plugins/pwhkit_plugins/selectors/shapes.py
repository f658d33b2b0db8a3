"""Moves that change the kind or the size of the nonlinearities."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pwhkit import Array, Nonlinearity, System
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import with_branch, with_function
from pwhkit_plugins.selectors.space import Space

Move = Callable[[Trial], System | None]

_HIGHEST_DEGREE = 5  # beyond it, a polynomial explodes just outside the data
_FIRST_KNOTS = 12
_MOST_KNOTS = 48
_SAMPLES_PER_PIECE = 12


def shape_moves(bench: Bench, space: Space, branches: int) -> Iterator[Move]:
    """Yield the moves that the request allows."""
    if space.may_choose(Polynomial):
        yield partial(_raised, bench)
    if space.may_choose(Spline):
        yield partial(finer, bench)
    if space.kind is None and not space.sizes_only:
        for index in range(branches):
            yield partial(_simpler, bench, index, Saturation())
            yield partial(_simpler, bench, index, _polynomial(_HIGHEST_DEGREE))


def starting_function(bench: Bench, space: Space) -> Nonlinearity:
    """Return the smooth function, as yet zero, with which new branches are tried on an input of variance 1."""
    if isinstance(space.function, Polynomial):
        return space.function.with_parameters(np.zeros(len(space.function.degrees)))
    if not bench.varied and space.may_choose(Spline):
        return Spline.through(np.linspace(-1.5, 1.5, 4), np.zeros(4))
    return _polynomial(_HIGHEST_DEGREE if bench.samples >= 2_000 else 3)


def _polynomial(top: int) -> Polynomial:
    """Return a polynomial of all degrees up to `top`, with zero coefficients."""
    return Polynomial(degrees=tuple(range(1, top + 1)), coefficients=(0.0,) * top)


def converted(bench: Bench, system: System, function: Nonlinearity) -> System:
    """Return the system with this kind of function in every branch."""
    for index, branch in enumerate(system.branches):
        system = with_function(system, index, function, *bench.signals(branch))
    return system


def _raised(bench: Bench, trial: Trial) -> System | None:
    """Give each polynomial all degrees up to the highest."""
    system = trial.system
    for index, branch in enumerate(system.branches):
        if isinstance(branch.nonlinearity, Polynomial) and len(branch.nonlinearity.degrees) < _HIGHEST_DEGREE:
            system = with_function(system, index, _polynomial(_HIGHEST_DEGREE), *bench.signals(branch))
    return None if system is trial.system else system


def finer(bench: Bench, trial: Trial) -> System:
    """Make each function a spline; give each spline a knot between any two, and at the ends of the data."""
    system = trial.system
    for index, branch in enumerate(system.branches):
        function, (v, w) = branch.nonlinearity, bench.signals(branch)
        if isinstance(function, Spline):
            positions = _more_knots(np.array(function.positions), np.sort(v))
            refined = branch.replace(nonlinearity=Spline.through(positions, function(positions)))
            system = with_branch(system, index, refined)
        else:
            knots = int(np.clip(len(v) // (5 * _SAMPLES_PER_PIECE), 4, _FIRST_KNOTS))
            system = with_function(system, index, Spline(knots=knots), v, w)
    return system


def _more_knots(positions: Array, ordered: Array) -> Array:
    def counts(edges: Array) -> Array:
        return np.asarray(np.diff(np.searchsorted(ordered, edges)))

    low, high = ordered[len(ordered) > 8 and 3], ordered[-1 - (len(ordered) > 8 and 3)]
    outer = counts(np.array([low, positions[0], positions[-1], high]))[[0, 2]] >= _SAMPLES_PER_PIECE
    positions = np.union1d(positions, np.array([low, high])[outer])
    middles = ((positions[1:] + positions[:-1]) / 2)[counts(positions) >= 2 * _SAMPLES_PER_PIECE]
    room = max(_MOST_KNOTS - len(positions), 0)
    return np.union1d(positions, middles[np.linspace(0, len(middles) - 1, min(room, len(middles))).astype(int)])


def _simpler(bench: Bench, index: int, function: Nonlinearity, trial: Trial) -> System | None:
    """Try a kind with few parameters in one branch, unless it is far from the present curve."""
    if index >= len(trial.system.branches):
        return None
    branch = trial.system.branches[index]
    if type(branch.nonlinearity) is type(function) or len(branch.nonlinearity.parameters()) < 2:
        return None
    system = with_function(trial.system, index, function, *bench.signals(branch))
    u = bench.records[0].u[:20_000]
    change = (system.branches[index].simulate(u) - branch.simulate(u))[bench.skip :]
    return system if change.var() <= 3 * trial.error else None
